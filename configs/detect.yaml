# Find repeats of master events in continuous data
# Example: seistorch detect templates=masters data=archive band=[2,8] out=scan
# Example: seistorch detect templates=scan/templates data=archive follow=true out=live
defaults:
  - common/run
  - common/table
  - common/event_set
  - _self_

templates: ???  # event set of the masters, or the templates/ folder of an earlier scan
data: ???  # continuous data: a file, a folder or an SDS archive
band: null  # pass band in Hz, as [2,8]; needed unless the templates are a saved set
start: null  # first origin time to scan, as 2024-03-01T12:00 in UTC (default: from the first data)
end: null  # origin time at which to stop (default: the last data)
sampling_rate: null  # common rate in Hz (default: a round one, 5 or more times the top of the band)
window_s: null  # length of the windows (default: that of each master's signal, or of a local one's direct waves)
lead_s: null  # how long before the onset a window starts (default: 2 / bandwidth)
s_window_s: null  # length of a second window at S, before which the first then ends (default: none)
min_snr: 1.5  # leave out a master's channels whose signal-to-noise ratio is under this and half its best
weights: equal  # of the channels in the stack: equal, or snr to trust noisy masters less
stack: mean  # mean of the coefficients C, or signed_square for that of C|C|
trigger: auto  # sta_lta on the stack, mad (multiples of its median deviation), absolute, or auto: sta_lta, and for local masters mad too
threshold: null  # (default: 3.5 for sta_lta, 9 for mad, 0.5 for absolute); with auto, it sets that of sta_lta alone
sta_s: null  # short-term window on the stack (default: 2 / bandwidth)
lta_s: null  # long-term window, centred; also that of the MAD (default: 500 / bandwidth)
separation_s: null  # of detections this close only the strongest is kept (default: the window length; a third of it for local masters with no window_s)
min_channels: 1  # fewest live windows in a detection
arrays: null  # stack these apart: network, station, or patterns as '{NORES:[NR*],HFS:[HF*]}'
min_arrays: 2  # with arrays, how many must agree on the origin time
agreement_s: null  # how closely they must agree (default: 2 / bandwidth)
aliases: null  # the data's names for the masters' stations or channels, as '{OLD:NEW}'
mode: exact  # exact, or screening: faster for many templates, with candidates re-scored exactly
chunk_s: null  # origin times scanned at once; changes memory and speed only (default: about an hour at 50 Hz)
resume: true  # go on from what an earlier scan with the same settings left in out
shard: 1/1  # scan only part K of N; auto gives each task of srun its own; `seistorch merge` joins the parts
follow: false  # keep scanning as the archive grows, until Ctrl-C
poll_s: 10  # with follow, how often to look for new data
latency_s: 60  # with follow, how long to wait for a channel that lags
idle_s: null  # with follow, finish when nothing has arrived for this long (default: never)

"""Templates from an event set."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from seistorch.detection.master_events.decoded_files import keeping_files
from seistorch.detection.master_events.records import Master, StationRecord, read_master
from seistorch.detection.templates import Template, TemplateSet, Window
from seistorch.errors import SeistorchError
from seistorch.io.event_set import EventSet, open_event_set
from seistorch.preprocessing.band import Band
from seistorch.preprocessing.segments import runs
from seistorch.preprocessing.signal_span import LG_OVER_P
from seistorch.progress import track
from seistorch.settings import require

MAX_WINDOW_SAMPLES = 1 << 17
_LEAST_WINDOW_SAMPLES = 8
# Durations, in coherence times of the band.
_SHORTEST, _LONGEST, _LEAD, _LEAST_NOISE = 40, 320, 2, 5
# A local master's window holds this much of S, and is a step shorter than the shortest at best.
_PAST_S, _SHORTEST_LOCAL = 12, 28
# A master is local if P reaches half its stations this soon: within about 100 km.
_LOCAL_P_S = 17.0


@dataclass(frozen=True)
class Cutting:
    """How windows are cut. The keys of ``seistorch detect`` with these names explain them.

    Attributes:
        longest_s: A bound on the default length, for data that come in short records.
    """

    window_s: float | None = None
    lead_s: float | None = None
    s_window_s: float | None = None
    min_snr: float = 1.5
    weights: Literal["equal", "snr"] = "equal"
    longest_s: float = math.inf

    def __post_init__(self) -> None:
        for key in ("lead_s", "min_snr"):
            value = getattr(self, key)
            require(0 <= (value or 0) < 1e6, f"{key}={value} must be from 0 to a million.")

    def check(self, band: Band) -> None:
        """Refuse lengths that the band's grid cannot hold."""
        least, most = _LEAST_WINDOW_SAMPLES / band.rate, MAX_WINDOW_SAMPLES / band.rate
        for key, value in (("window_s", self.window_s), ("s_window_s", self.s_window_s)):
            require(
                value is None or least <= value <= most,
                f"{key}={value} must be from {least:g} to {most:g} s at {band.rate:g} Hz.",
            )

    def lead(self, band: Band) -> float:
        """Seconds from a window's start to the onset."""
        return _LEAD * band.coherence_s if self.lead_s is None else self.lead_s


def _is_local(master: Master) -> bool:
    onsets_s = [record.p_s for record in master.records.values()]
    return bool(onsets_s and np.median(onsets_s) <= _LOCAL_P_S)


def _direct_waves_s(master: Master, band: Band, cutting: Cutting) -> float:
    """How long a window holds the direct waves. In a swarm, what follows is other events.

    Few channels need the coda too: together they get what one gets at the longest.
    """
    past_s = _PAST_S * band.coherence_s
    spans_s = [
        max(r.s_s - r.p_s + past_s, (LG_OVER_P - 1) * r.p_s) for r in master.records.values()
    ]
    channels = sum(len(record.traces) for record in master.records.values())
    least_s = max(_SHORTEST_LOCAL, _LONGEST / channels) * band.coherence_s
    return max(float(np.quantile(spans_s, 0.75)) + cutting.lead(band), least_s)


def _window_s(
    master: Master, band: Band, cutting: Cutting, has_origin: bool, for_swarms: bool
) -> float:
    """The signal's duration, in steps of √2 so that many templates share a length."""
    shortest_s, longest_s = _SHORTEST * band.coherence_s, _LONGEST * band.coherence_s
    durations = [
        r.envelope.duration_s(r.p_s, longest_s, has_origin) for r in master.records.values()
    ]
    duration_s = np.quantile([d for d in durations if d] or [0.0], 0.75) + cutting.lead(band)
    duration_s = max(duration_s, shortest_s)
    if for_swarms:
        duration_s = min(duration_s, _direct_waves_s(master, band, cutting))
    steps = math.ceil(2 * math.log2(duration_s / shortest_s))
    return min(shortest_s * 2 ** (steps / 2), longest_s, max(cutting.longest_s, shortest_s / 4))


def _unbroken(trace: np.ndarray, first: int, length: int) -> slice | None:
    """The window, cut short by eighths where it meets a gap or an end, but to no less than 3/8."""
    spans = runs(np.isfinite(trace[max(first, 0) : max(first + length, 0)])) + max(first, 0)
    start, end = max(spans.tolist(), key=lambda span: span[1] - span[0], default=(0, 0))
    eighths = 8 * (end - start) // length
    if eighths < 3 or not np.ptp(trace[start : start + eighths * length // 8]):
        return None
    return slice(int(start), int(start + eighths * length // 8))


def _snr(trace: np.ndarray, window: slice, onset: int, band: Band) -> float | None:
    noise = trace[max(0, onset - band.samples(_LONGEST * band.coherence_s)) : max(0, onset)]
    noise = np.sort(np.abs(noise[np.isfinite(noise)]))
    if len(noise) < max(1, band.samples(_LEAST_NOISE * band.coherence_s)):
        return None
    # By its median, an earlier event counts for little in the noise.
    median = (float(noise[len(noise) // 2]) + float(noise[(len(noise) - 1) // 2])) / 2
    return round(float(trace[window].std(dtype=float)) / (1.4826 * median), 2) if median else None


def _spans_s(record: StationRecord, band: Band, cutting: Cutting) -> list[tuple[float, float]]:
    """The start and length of a station's windows. With one for S, that for P ends before it."""
    start_s, window_s = record.p_s - cutting.lead(band), cutting.window_s or 0.0
    apart_s = record.s_s - record.p_s
    if cutting.s_window_s is None or not apart_s * band.rate >= _LEAST_WINDOW_SAMPLES:
        return [(start_s, window_s)]
    return [(start_s, min(window_s, apart_s)), (start_s + apart_s, cutting.s_window_s)]


def cut_windows(master: Master, band: Band, cutting: Cutting) -> list[Window]:
    """The windows of a master but for those that are in the noise, and far worse than its best."""
    windows = []
    for record in master.records.values():
        spans = [tuple(map(band.samples, span)) for span in _spans_s(record, band, cutting)]
        for channel, trace in record.traces.items():
            for start, length in spans:
                if (span := _unbroken(trace, start - record.first, length)) is None:
                    master.skip(channel, "most of the window is in a gap or outside the record")
                    continue
                snr = _snr(trace, span, spans[0][0] - record.first, band)
                # The coefficient of a noisy master falls by this factor.
                weight = (
                    math.sqrt(max(1 - snr**-2, 0.01)) if snr and cutting.weights == "snr" else 1
                )
                offset = record.first + span.start
                windows.append(Window(channel, offset, trace[span].copy(), float(weight), snr))
    best = max((window.snr or math.inf for window in windows), default=0.0)
    noisy = [w for w in windows if w.snr is not None and w.snr < min(cutting.min_snr, best / 2)]
    for window in noisy:
        master.skip(window.channel, f"the master is under min_snr: {window.snr:g}")
    return [window for window in windows if window not in noisy]


def _template(event_set: EventSet, row: int, master: Master, windows: list[Window]) -> Template:
    def oriented(window: Window) -> Window:
        azimuth = event_set.stations.channel(window.channel, master.time).azimuth_deg
        return replace(window, azimuth_deg=None if math.isnan(azimuth) else float(azimuth))

    magnitude = float(event_set.events["magnitude"].iloc[row])
    known = None if math.isnan(magnitude) else magnitude
    return Template(master.name, master.time, list(map(oriented, windows)), known)


def _notes(counts: Counter[str], has_origins: bool) -> list[str]:
    notes = {
        "The masters have no catalog, so each reported time is that of the start of the master's "
        "records, not an origin time. Add events.csv.": not has_origins,
        f"{counts['clipped']} channel(s) of the masters are clipped.": counts["clipped"],
        f"{counts['noisy']} master(s) are under min_snr on every channel. They are used as they "
        "are; try another band.": counts["noisy"],
        f"{counts['shortened']} template(s) are shorter than their signal, to fit the short "
        "records of the data. window_s= sets the length.": counts["shortened"],
    }
    return [note for note, applies in notes.items() if applies]


def cut_templates(
    masters: EventSet | str | Path,
    band_hz: Sequence[float],
    cutting: Cutting | None = None,
    sampling_rate: float | None = None,
    device: str = "cpu",
) -> TemplateSet:
    """A template for each event of an event set, or of the folder that holds one."""
    event_set = masters if isinstance(masters, EventSet) else open_event_set(Path(masters))
    event_set = keeping_files(event_set)
    band, cutting = Band.of(band_hz, sampling_rate), cutting or Cutting()
    cutting.check(band)
    read_s = max(cutting.window_s or _LONGEST * band.coherence_s, cutting.s_window_s or 0.0)
    templates: dict[str, Template] = {}
    skipped, counts, has_origins = list(event_set.skipped), Counter[str](), event_set.has_origins
    for row in track(range(len(event_set.events)), "Cutting templates"):
        master = read_master(event_set, row, band, read_s, device)
        for_swarms = (
            has_origins and not (cutting.window_s or cutting.s_window_s) and _is_local(master)
        )
        window_s = cutting.window_s or _window_s(master, band, cutting, has_origins, for_swarms)
        if windows := cut_windows(master, band, replace(cutting, window_s=window_s)):
            while master.name in templates:
                master.name += f"#{row + 1}"
            template = _template(event_set, row, master, windows)
            templates[master.name] = replace(template, for_swarms=for_swarms)
            counts["noisy"] += all(w.snr is not None and w.snr < cutting.min_snr for w in windows)
            counts["shortened"] += window_s == cutting.longest_s
        elif not master.skipped:
            master.skip("", "no waveforms cover its time")
        skipped += master.skipped
        counts["clipped"] += master.clipped
    if not templates:
        cause = (
            f" ({skipped[-1].source or skipped[-1].event_id}: {skipped[-1].reason})"
            if skipped
            else ""
        )
        raise SeistorchError(
            f"No template could be cut{cause}. Check band= and the masters' times and waveforms."
        )
    return TemplateSet(band, list(templates.values()), skipped, _notes(counts, has_origins))

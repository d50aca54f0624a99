"""Short band-passed records around each event's onsets, grouped by station for comparing."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from seistorch.detection.master_events.cutting import Cutting, cut_windows
from seistorch.detection.master_events.records import read_master
from seistorch.detection.scanning.channel_matching import component_of
from seistorch.errors import SeistorchError
from seistorch.io.event_set import EventSet
from seistorch.io.skipped import Skipped
from seistorch.preprocessing.band import Band
from seistorch.progress import track

_WINDOW_COHERENCES = 64
_SAMPLED_EVENTS, _BANDS_TRIED = 8, 5
_LOWEST_HZ, _SAMPLED_S = 0.5, 600.0


@dataclass(frozen=True)
class StationSnippets:
    """The events that one station recorded.

    Attributes:
        events: Their rows in the catalog.
        samples: ``(event, component, time)``, NaN where there are none. Each event's window
            starts ``max_lag`` samples in.
    """

    events: np.ndarray
    samples: np.ndarray


@dataclass(frozen=True)
class Snippets:
    """All stations' snippets in one band. ``length`` and ``max_lag`` are in samples."""

    band: Band
    length: int
    max_lag: int
    stations: list[StationSnippets]
    skipped: list[Skipped]


def _station(found: dict[tuple[int, str], np.ndarray], count: int) -> StationSnippets:
    events, components = (sorted(set(keys)) for keys in zip(*found, strict=True))
    samples = np.full((len(events), len(components), count), np.nan, np.float32)
    for (event, component), snippet in found.items():
        samples[np.searchsorted(events, event), components.index(component)] = snippet[:count]
    return StationSnippets(np.array(events), samples)


def read_snippets(
    event_set: EventSet,
    band: Band,
    window_s: float | None,
    max_lag_s: float | None,
    min_snr: float,
    device: str = "cpu",
) -> Snippets:
    """Cut every event. Without ``window_s``, the length is one that most of the records have."""
    full_s = window_s or _WINDOW_COHERENCES * band.coherence_s
    (cutting := Cutting(window_s=full_s, min_snr=min_snr)).check(band)
    lag = band.samples(full_s / 2 if max_lag_s is None else min(max_lag_s, 10 * full_s))
    count, skipped, cut = band.samples(full_s) + 2 * lag, [], []
    for row in track(range(len(event_set.events)), f"Reading events at {band}"):
        master = read_master(event_set, row, band, count / band.rate, device)
        for window in cut_windows(master, band, cutting):
            record = master.records[window.channel.rsplit(".", 2)[0]]
            padded = np.pad(record.traces[window.channel], (lag, count), constant_values=np.nan)
            snippet = padded[window.offset - record.first :][:count] / np.ptp(window.waveform)
            cut.append((row, master.name, window.channel, len(window.waveform), snippet))
        skipped += master.skipped
    lengths = [length for *_, length, _ in cut] or [count]
    length = count - 2 * lag if window_s else int(np.quantile(lengths, 0.25, method="lower"))
    by_station: dict[str, dict[tuple[int, str], np.ndarray]] = defaultdict(dict)
    for row, name, channel, own, snippet in cut:
        if own < length:
            skipped.append(Skipped(name, channel, "the record is shorter than the window"))
        else:
            by_station[channel.split(".")[1]].setdefault((row, component_of(channel)), snippet)
    stations = [_station(found, length + 2 * lag) for found in by_station.values()]
    return Snippets(band, length, lag, stations, skipped)


def clearest_band(event_set: EventSet) -> Band:
    """The two octaves in which a sample of the events stands highest above the noise."""
    rows = np.unique(np.linspace(0, len(event_set.events) - 1, _SAMPLED_EVENTS).astype(int))
    rates = [s.rate for row in rows for s in event_set.waveforms.segments(row, 0, _SAMPLED_S)[0]]
    if not rates:
        raise SeistorchError(
            "The events have no waveforms to choose a band from. Check their times."
        )
    top_hz = 2.0 ** math.floor(math.log2(0.4 * np.median(rates)))
    tops_hz = [
        top_hz / 2**k for k in range(_BANDS_TRIED) if not k or top_hz / 2**k >= 4 * _LOWEST_HZ
    ]

    def contrast(band: Band) -> float:
        masters = (
            read_master(event_set, row, band, _WINDOW_COHERENCES * band.coherence_s) for row in rows
        )
        return np.median(
            [r.envelope.contrast for m in masters for r in m.records.values()] or [0.0]
        )

    return max((Band.of((top / 4, top)) for top in tops_hz), key=contrast)

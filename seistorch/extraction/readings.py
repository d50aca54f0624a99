"""A station's record cut about P, with the row that describes it, and batches of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from seistorch.extraction.station_record import StationRecord
from seistorch.functional.masks import as_weights
from seistorch.preprocessing.batches import sent
from seistorch.preprocessing.interference import end_of_event_s
from seistorch.preprocessing.network_picker import NetworkPicker
from seistorch.preprocessing.onsets import Arrivals
from seistorch.preprocessing.window import Window
from seistorch.records import Records, station_key

# A component is judged by this many samples from P on.
_EARLY_SAMPLES = 2000


@dataclass
class Reading:
    """One record before it joins a batch: ``data`` fills ``place`` in ``(3, time)``."""

    row: dict[str, Any]
    data: Tensor
    place: tuple[slice, slice]
    valid: np.ndarray
    usable_hz: float
    response: np.ndarray | None
    clipped_until_s: float = 0.0


def station_weight(snr: float) -> float:
    """What a record counts for its event: little near the noise, fully from ten times it."""
    return min(max(math.log10(max(snr, 1.0)), 0.05), 1.0)


def keep_own_event(
    record: StationRecord, picker: NetworkPicker, own: Arrivals, listed_s: list[float]
) -> None:
    """End a record before the next event, and flag it for that or for an earlier one."""
    grid, window = record.grid, picker.window
    end_s = min(end_of_event_s(picker, own, listed_s), own.p_s + window.after_s)
    if end_s < own.p_s + window.after_s:
        grid.valid[:, round(end_s * window.sampling_rate) :] = False
        grid.flags.add("later_event")
    if any(window.time_unit_s < own.p_s - onset_s < window.before_s for onset_s in listed_s):
        grid.flags.add("earlier_event")
    # Clipping by anything else costs this event nothing.
    grid.clipped_s = grid.clipped_s[(grid.clipped_s >= own.p_s) & (grid.clipped_s < end_s)]
    if not len(grid.clipped_s):
        grid.flags.discard("clipped")


def _cut(
    record: StationRecord, p_s: float, window: Window
) -> tuple[Tensor, tuple[slice, slice], np.ndarray]:
    """The samples, their place and the mask, with ``p_s`` at the window's onset."""
    first, live = round(p_s * window.sampling_rate) - window.onset, record.live
    inside = record.grid.valid[:, max(first, 0) : max(first + window.samples, 0)]
    source, target = (slice(k, k + inside.shape[1]) for k in (max(first, 0), max(-first, 0)))
    valid = np.zeros((3, window.samples), bool)
    valid[:, target] = inside
    components = slice(live[0], live[-1] + 1, 2 if live == [0, 2] else 1)
    return record.filtered.samples[:, source], (components, target), valid


def reading_of(
    record: StationRecord, found: Arrivals, window: Window, with_response: bool
) -> Reading:
    """Its row still lacks the event and the distance."""
    data, place, valid = _cut(record, found.p_s, window)
    response = record.response(window) if with_response else None
    flags = record.grid.flags | ({"other_sensors"} if record.n_other_sensors else set())
    # Sums over components count only times that all have, so a mostly absent one would
    # cost the others their signal.
    seen = [np.count_nonzero(row) for row in valid[:, window.onset :][:, :_EARLY_SAMPLES]]
    for row, count in zip(valid, seen, strict=True):
        if 2 * count < max(seen) and row.any():
            row[:] = False
            flags.add("gaps")
    if response is not None and not response.any():
        flags.add("no_response")
    live = [name for name, v in zip(record.sensor.seed_ids, valid, strict=True) if v.any()]
    row = {
        "station": record.sensor.name.rsplit(".", 2)[0],
        "channels": " ".join(name.split(".", 2)[2].lstrip(".") for name in live),
        "sampling_rate": record.sensor.rate,
        "p_time": record.grid.start + found.p_s,
        "s_delay_s": found.s_delay_s,
        "onset_from": found.source,
        "onset_confidence": found.confidence,
        "snr": found.snr,
        "weight": station_weight(found.snr),
        "flags": " ".join(sorted(flags)),
    }
    until_s = (record.grid.clipped_s - found.p_s).max(initial=0) if window.front_end > 1 else 0.0
    return Reading(row, data, place, valid, record.grid.usable_hz, response, until_s)


def batch_of(
    readings: Sequence[Reading], window: Window, magnitudes: np.ndarray, with_response: bool
) -> Records:
    """The readings as tensors. ``magnitudes`` has the catalog's ML and MC of every event."""
    device = readings[0].data.device if readings else "cpu"

    def stacked(values: Iterable[Any], dtype: type, *shape: int) -> Tensor:
        return sent(np.array(list(values), dtype).reshape(len(readings), *shape), device)

    events, samples = [reading.row["event"] for reading in readings], window.samples
    responses = (r.response for r in readings)
    waveforms = torch.zeros(len(readings), 3, samples, device=device)
    for k, reading in enumerate(readings):
        waveforms[(k, *reading.place)] = reading.data
    valid = stacked((r.valid for r in readings), bool, 3, samples)
    return Records(
        waveforms=waveforms.mul_(as_weights(valid, waveforms.dtype)),
        valid=valid,
        sampling_rate=float(window.sampling_rate),
        onset=window.onset,
        s_delay_s=stacked((r.row["s_delay_s"] for r in readings), np.float32),
        distance_km=stacked((r.row["distance_km"] for r in readings), np.float32),
        usable_hz=stacked((r.usable_hz for r in readings), np.float32),
        event=stacked(events, np.int64),
        catalog_magnitudes=stacked(magnitudes[events], np.float32, 2),
        station=stacked((station_key(r.row["station"]) for r in readings), np.int64),
        clipped=stacked(("clipped" in r.row["flags"] for r in readings), bool),
        clipped_until_s=stacked((r.clipped_until_s for r in readings), np.float32),
        response=(
            stacked(responses, np.complex64, 3, window.response_bins) if with_response else None
        ),
    )

"""Raw samples to band-passed ones on one absolute grid, for master and data alike.

Each output depends on the raw samples within :func:`reach_s` of it and on no others. That is why
a scan gives the same result however the data are cut up. Channels are tested, resampled and
filtered in batches, on the device.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import torch
from torch import Tensor

from seistorch.functional.resampling import interpolate, kernel_reach
from seistorch.preprocessing.band import Band
from seistorch.preprocessing.batches import OFFSET_DECIMALS, Device, bounded_batches, groups, sent
from seistorch.preprocessing.faults import ALWAYS_FLAT_SAMPLES
from seistorch.preprocessing.merging import merge
from seistorch.preprocessing.repair import Repair
from seistorch.preprocessing.segments import Segment, runs
from seistorch.preprocessing.suspects import repair_suspects

MAX_DECIMATION = 1000
_RESAMPLED_AT_ONCE, _RAW_AT_ONCE = 1 << 14, 1 << 19
# A ratio of rates that is a whole number of twentieths never drifts.
_ROUND_RATIO = 20
# Saved templates were repaired by these rules, and a correlation shrugs a glitch off.
_REPAIR = Repair(front_end=1, find_clipping=False)


@dataclass(frozen=True)
class Grid:
    """``count`` samples of a band's grid, from ``start`` in seconds since 1970."""

    band: Band
    start: float
    count: int

    @property
    def raw_span(self) -> tuple[float, float]:
        """The times between which raw samples bear on this grid."""
        reach = reach_s(self.band)
        return self.start - reach, self.start + self.count / self.band.rate + reach


def reach_s(band: Band) -> float:
    """How far the filter, the resampler and the test for flat runs look, at any usable rate."""
    raw_samples = kernel_reach(1.0) + ALWAYS_FLAT_SAMPLES
    return len(band.taps) / band.rate + raw_samples / (2 * band.high_hz)


def rate_problem(rate: float, band: Band) -> str:
    """Why a record at this rate cannot be used, or "" if it can."""
    if rate <= 2 * band.high_hz:
        return f"the band is above the record's Nyquist frequency: {band} at {rate:g} Hz"
    if rate > MAX_DECIMATION * band.rate:
        return f"the rate is over {MAX_DECIMATION} times the scan's: {rate:g} Hz"
    return ""


def _reflect(data: np.ndarray, pad: int, out: np.ndarray) -> None:
    """Less its first value, and continued in both value and slope, so the filter hardly rings."""
    if pad >= len(data):
        out[:] = np.pad(data - data[0], pad, "reflect", reflect_type="odd")
        return
    inner = np.subtract(data, data[0], out=out[pad:-pad])
    out[:pad], out[-pad:] = -inner[1 : pad + 1][::-1], 2 * inner[-1] - inner[-pad - 1 : -1][::-1]


@dataclass
class _Run:
    """Unbroken raw samples, and the part of a grid that they fill.

    Attributes:
        pad: How many raw samples continue it on either side.
        position: Where the filter's first input lies among those, in raw samples.
    """

    data: np.ndarray
    step: float
    band: Band
    out: np.ndarray
    pad: int
    position: float

    @classmethod
    def of(cls, segment: Segment, span: Sequence[int], grid: Grid, out: np.ndarray) -> "_Run":
        band, step, data = grid.band, segment.rate / grid.band.rate, segment.data[slice(*span)]
        begins = (segment.start + span[0] / segment.rate - grid.start) * band.rate
        first = max(0, math.ceil(begins - 1e-2) + band.settling_samples)
        end = max(0, math.floor(begins + (len(data) - 1) / step + 1e-2) + 1)
        history = len(band.taps) - 1
        pad = math.ceil(history * step) + kernel_reach(step)
        return cls(data, step, band, out[first:end], pad, pad + (first - history - begins) * step)


def _resampled(x: Tensor, position: float, step: float, count: int) -> Tensor:
    # In short pieces, a rate such as 124.999992 Hz is as good as a round one.
    is_round = (step * _ROUND_RATIO).is_integer()
    size = max(_RESAMPLED_AT_ONCE, is_round * int(_RAW_AT_ONCE / max(step, 1)))
    pieces = [
        interpolate(x, position + k * step, step, min(size, count - k))
        for k in range(0, count, size)
    ]
    return torch.cat(pieces, -1) if pieces[1:] else pieces[0]


def _fill(batch: list[_Run], length: int, device: Device) -> None:
    """Write the outputs of runs that have one rate and one band."""
    step, band, pad = batch[0].step, batch[0].band, batch[0].pad
    # Each row is moved by whole samples, so that only the fractions of their positions differ.
    wholes = [math.floor(run.position) for run in batch]
    latest = max(wholes)
    raw = np.empty((len(batch), latest - min(wholes) + length + 2 * pad))
    for row, run, whole in zip(raw, batch, wholes, strict=True):
        first, end = latest - whole, latest - whole + len(run.data) + 2 * pad
        row[:first] = row[end:] = 0
        _reflect(run.data, pad, row[first:end])
    x, count = sent(raw, device), max(len(run.out) for run in batch) + len(band.taps) - 1
    alike = groups(round(run.position % 1, OFFSET_DECIMALS) for run in batch)
    order = [row for rows in alike.values() for row in rows]
    parts = (x[sent(np.array(order), device)] if len(alike) > 1 else x).split(
        [len(rows) for rows in alike.values()]
    )
    resampled = [
        _resampled(part, latest + batch[rows[0]].position % 1, step, count)
        for part, rows in zip(parts, alike.values(), strict=True)
    ]
    filtered = band.filtered(torch.cat(resampled) if resampled[1:] else resampled[0])
    for k, values in zip(order, filtered.float().cpu().numpy(), strict=True):
        batch[k].out[:] = values[: len(batch[k].out)]


def condition_all(
    channels: Sequence[tuple[Iterable[Segment], Grid]], device: Device = "cpu"
) -> list[tuple[np.ndarray, int]]:
    """:func:`condition` for the segments and the grid of each of several channels."""
    owners, merged = [], []
    for k, (segments, grid) in enumerate(channels):
        usable = (s for s in segments if not rate_problem(s.rate, grid.band))
        merged += (own := merge(s.between(*grid.raw_span) for s in usable))
        owners += [k] * len(own)
    outs = [np.full(grid.count, np.nan, np.float32) for _, grid in channels]
    repairs, spikes, found = repair_suspects(merged, _REPAIR, device), [0] * len(outs), []
    for row, (segment, k) in enumerate(zip(merged, owners, strict=True)):
        spans = [[0, len(segment.data)]]
        if repaired := repairs.get(row):
            segment, spikes[k] = repaired.segment, spikes[k] + repaired.n_spikes
            spans = runs(np.isfinite(segment.data)).tolist()
        found.append([_Run.of(segment, span, channels[k][1], outs[k]) for span in spans])
    # A large event must not leak into the quiet beside it, which takes float64. MPS has none.
    device = "cpu" if torch.device(device).type == "mps" else device
    # Where a channel's segments overlap, the later one is used, so they are written in turn.
    for turn in zip_longest(*groups(owners).values()):
        due = [run for row in turn if row is not None for run in found[row] if len(run.out)]
        keys, lengths = [(run.step, run.band) for run in due], [len(run.data) for run in due]
        for rows, length in bounded_batches(keys, lengths, device):
            _fill([due[row] for row in rows], length, device)
    return list(zip(outs, spikes, strict=True))


def condition(segments: Iterable[Segment], grid: Grid) -> tuple[np.ndarray, int]:
    """One channel on the grid, NaN in and just after gaps, and the count of spikes removed."""
    return condition_all([(segments, grid)])[0]

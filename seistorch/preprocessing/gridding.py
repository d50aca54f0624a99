"""Puts sensors' segments on time grids, with the masks of the samples that can be trusted.

The samples are worked on in batches of one rate and about one length, on the device.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from seistorch.errors import SeistorchError
from seistorch.functional.resampling import PASSBAND, interpolate, kernel_reach
from seistorch.preprocessing.batches import (
    OFFSET_DECIMALS,
    Device,
    batch_length,
    groups,
    sent,
    stacked,
)
from seistorch.preprocessing.merging import merge
from seistorch.preprocessing.repair import Repair, Repaired
from seistorch.preprocessing.segments import Segment, runs
from seistorch.preprocessing.suspects import Suspects, lengths_and_zeros
from seistorch.preprocessing.window import Window

MAX_SPAN_SAMPLES = 2**23
# Headers round their times, so a time this share of a sample early counts as on the grid.
_ROUNDED = 1e-2


class Components(Protocol):
    """A sensor: the segments of its Z, N and E, or of the channels that stand for them."""

    components: list[list[Segment]]


@dataclass
class Grid:
    """A sensor's three components from ``start`` on, at the window's sampling rate.

    Attributes:
        valid: ``(3, time)``.
        pieces: Each one's component, first index and samples, which are on the device. Straight
            lines bridge their gaps, so that filters do not ring there.
        flags: Any of ``gaps``, ``clipped``, ``glitches`` and ``spikes``.
        clipped_s: The times after ``start`` at which any component is clipped.
    """

    start: float
    valid: np.ndarray
    usable_hz: float
    pieces: list[tuple[int, int, Tensor]] = field(default_factory=list)
    flags: set[str] = field(default_factory=set)
    clipped_s: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def data(self) -> np.ndarray:
        """A copy of the pieces in their places, ``(3, time)``."""
        data = np.zeros(self.valid.shape, np.float32)
        for component, first, values in self.pieces:
            data[component, first : first + len(values)] = values.cpu().numpy()
        return data


@dataclass
class _Trace:
    """A merged segment on its way to a grid: ``count`` outputs from ``offset`` samples into it."""

    segment: Segment
    grid: Grid
    component: int
    first: int
    offset: float
    count: int
    repaired: Repaired | None = None
    values: Tensor | None = None

    @classmethod
    def of(cls, segment: Segment, grid: Grid, component: int, rate: float) -> "_Trace":
        step = segment.rate / rate
        first = max(0, math.ceil((segment.start - grid.start) * rate - _ROUNDED))
        offset = (grid.start - segment.start) * segment.rate + first * step
        count = math.floor((len(segment.data) - 1 - offset) / step + 1 + _ROUNDED)
        return cls(segment, grid, component, first, offset, min(grid.valid.shape[1] - first, count))


def empty_grid(sensor: Components, window: Window) -> Grid:
    """The grid lies on the first component's own samples, so no fraction of a sample is lost."""
    segments = [segment for component in sensor.components for segment in component]
    start, end = min(s.start for s in segments), max(s.end for s in segments)
    rate = window.sampling_rate
    if (end - start) * max(rate, max(s.rate for s in segments) / 8) > MAX_SPAN_SAMPLES:
        raise SeistorchError(
            f"too long for one event: it spans {end - start:,.0f} s; list its events in events.csv"
        )
    anchor = min(s.start for s in next(filter(None, sensor.components)))
    start = anchor - math.floor((anchor - start) * rate + _ROUNDED) / rate
    usable_hz = PASSBAND * min(rate, *(s.rate for s in segments)) / 2
    return Grid(start, np.zeros((3, max(1, round((end - start) * rate))), bool), usable_hz)


def _bridged(data: np.ndarray) -> np.ndarray:
    good = np.flatnonzero(~np.isnan(data))
    return np.interp(np.arange(len(data)), good, data[good]) if len(good) else np.zeros(len(data))


def _repaired(traces: list[_Trace], length: int, window: Window, device: Device) -> Tensor:
    """The traces, repaired where they need it, less the line through both their ends."""
    data = [trace.segment.data for trace in traces]
    batch = stacked(data, length, device)
    lengths, zeros = lengths_and_zeros(data, device)
    suspects = Suspects(traces[0].segment.rate, window.front_end)(batch, lengths, zeros)
    changed = {}
    for row in np.flatnonzero(suspects.cpu().numpy()):
        found = traces[row].repaired = Repair(window.front_end).mend(traces[row].segment)
        if found.segment.data is not data[row] or np.isnan(data[row]).any():
            changed[row] = _bridged(found.segment.data)
    if changed:
        batch[sent(np.array(list(changed)), device)] = stacked([*changed.values()], length, device)
    ramp = torch.arange(length, dtype=batch.dtype, device=device) / (lengths - 1).clamp_min(1)
    return torch.addcmul(batch, ramp.clamp_max_(1), batch[:, -1:], value=-1)


def _resample(traces: list[_Trace], batch: Tensor, window: Window) -> None:
    step = traces[0].segment.rate / window.sampling_rate
    count = math.ceil(batch.shape[-1] / step) + 1
    for offset, rows in groups(round(t.offset, OFFSET_DECIMALS) for t in traces).items():
        values = batch if len(rows) == len(traces) else batch[sent(np.array(rows), batch.device)]
        if step != 1 or offset != 0:
            values = interpolate(values, offset, step, count)
        for row, own in zip(rows, values.unbind(), strict=True):
            traces[row].values = own[: traces[row].count]


def _place(trace: _Trace, values: Tensor, window: Window) -> None:
    """Add a trace to its grid, with its flags and its part of the mask."""
    grid, segment, first, count = trace.grid, trace.segment, trace.first, trace.count
    spans = [(0, len(segment.data))]
    if (repaired := trace.repaired) is not None:
        if not (spans := runs(~np.isnan(repaired.segment.data)).tolist()):
            return
        found = {"spikes": repaired.n_spikes, "glitches": repaired.n_glitches}
        found["clipped"] = len(repaired.clipped)
        grid.flags |= {flag for flag, number in found.items() if number}
        times_s = segment.start - grid.start + repaired.clipped / segment.rate
        grid.clipped_s = np.concatenate([grid.clipped_s, times_s])
    rate, step = window.sampling_rate, segment.rate / window.sampling_rate
    valid = grid.valid[trace.component]
    overlaps = valid[first : first + count].any()
    # The resampling kernel reaches both ways, and the high-pass rings after each edge.
    reach = kernel_reach(step) / step
    settling = reach + (0.5 * rate / window.high_pass_hz if window.high_pass_hz else 0)
    for span in spans:
        begin, end = ((index - trace.offset) / step for index in span)
        valid[first + math.ceil(begin + settling) : first + max(0, math.floor(end - reach))] = True
    # Where segments at different rates overlap, the later one is used.
    if overlaps:
        valid[max(0, first - math.ceil(reach)) : first + math.ceil(settling)] = False
        valid[first + count - math.ceil(reach) : first + count + int(settling)] = False
    if (len(spans) > 1 or any(c == trace.component for c, *_ in grid.pieces)) and (
        len(runs(valid)) > 1
    ):
        grid.flags.add("gaps")
    grid.pieces.append((trace.component, first, values))


def fill_grids(
    grids: Sequence[Grid], sensors: Sequence[Components], window: Window, device: Device = "cpu"
) -> None:
    """Repair, detrend and resample each sensor's segments into its empty grid."""
    found = (
        _Trace.of(segment, grid, component, window.sampling_rate)
        for grid, sensor in zip(grids, sensors, strict=True)
        for component, segments in enumerate(sensor.components)
        for segment in merge(segments)
    )
    traces = [trace for trace in found if trace.count > 0]
    keys = ((t.segment.rate, batch_length(len(t.segment.data))) for t in traces)
    for (_, length), rows in groups(keys).items():
        own = [traces[row] for row in rows]
        _resample(own, _repaired(own, length, window, device), window)
    for trace in traces:
        assert trace.values is not None
        _place(trace, trace.values, window)


def grid_of(sensor: Components, window: Window) -> Grid:
    """One sensor's grid."""
    fill_grids([grid := empty_grid(sensor, window)], [sensor], window)
    return grid

"""Tests a whole batch of traces for every fault, so that only the few suspects need repair.

Each test is a little wider than its rule in ``faults``, ``glitches`` or ``clipping``: a trace that
passes is one that ``Repair`` would leave as it is.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from seistorch.functional.filters import moving_max
from seistorch.functional.masks import any_along, as_weights
from seistorch.preprocessing import clipping, faults, glitches
from seistorch.preprocessing.batches import Device, bounded_batches, sent, stacked
from seistorch.preprocessing.repair import Repair, Repaired
from seistorch.preprocessing.segments import Segment
from seistorch.preprocessing.window import FRONT_END

# Every bound gives way by this share, which is far more than float32 rounds.
_SLACK = 0.99
# Samples are counted in this many bins of their trace's range.
_BINS = 2048


def _has_spike(step: Tensor, around: Tensor) -> Tensor:
    n, after = step.shape[-1] - 1, faults.AROUND_SPIKE + 2
    margin = torch.maximum(around[:, :n], around[:, after : after + n]).square_()
    margin.addcmul_(step[:, :-1], step[:, 1:], value=(_SLACK * faults.SPIKE_RATIO) ** -2)
    return margin.amin(-1) < 0


def _has_glitch(peaks: Tensor, ratio: float) -> Tensor:
    n, span = peaks.shape[-1] - 1, glitches.LONGEST
    level = moving_max(F.pad(peaks, (span - 1, 2 * span)), span)
    quiet, peak = level[:, :n], level[:, span : span + n]
    after = -moving_max(-level[:, span + 1 :], span)[:, :n]
    has_no_coda = _SLACK * after <= torch.maximum(glitches.MOST_CODA * quiet, peak / ratio**2)
    return any_along((peak > _SLACK * ratio * quiet) & has_no_coda, -1)


class _Histogram:
    """How many samples lie within a share of the range from each extreme, ``(trace, 2, share)``."""

    def __init__(self, share: Tensor, n_padded: Tensor) -> None:
        bins = share.mul_(_BINS - 0.01).nan_to_num_(0.0, 0.0, 0.0).long()
        counts = torch.zeros(len(bins), _BINS, dtype=torch.int32, device=bins.device)
        counts.scatter_add_(1, bins, counts.new_ones(()).expand(bins.shape))
        counts.scatter_add_(1, bins[:, -1:], -n_padded.int())
        low, high = counts.chunk(2, 1)
        self._within = torch.stack([low, high.flip(1)], 1).cumsum(-1, dtype=torch.int32)

    def _up_to(self, bins: Tensor) -> Tensor:
        index = bins.nan_to_num(0.0).clamp(0, _BINS // 2 - 1).long()
        return self._within.gather(-1, index[:, None].expand(-1, 2, -1))

    def at_most(self, share: Tensor) -> Tensor:
        return self._up_to((share * _BINS).ceil())

    def at_least(self, share: Tensor) -> Tensor:
        return self._up_to(share * _BINS - 2) * (share * _BINS >= 2)[:, None]


def _may_be_clipped(histogram: _Histogram, size: Tensor) -> Tensor:
    count = F.threshold(size, clipping.ROUNDING, 1.0).amin(-1, keepdim=True)
    width = torch.cat([(2 * count).clamp_min(share) for share in clipping.RAIL_WIDTHS], 1)
    n_rail, n = histogram.at_most(width), histogram.at_least(clipping.SHOULDER * width)
    piles_up = n_rail >= _SLACK * clipping.least_at_rail(torch.maximum(n, n_rail))
    n_near = histogram.at_least(clipping.SHOULDER * count)
    least = (_SLACK * clipping.EXACT_SHARE * n_near).clamp_min(clipping.LEAST_EXACT_SAMPLES)
    found = piles_up.flatten(1).any(1) | (histogram.at_most(0 * count) >= least).flatten(1).any(1)
    return found & (_SLACK * clipping.LEAST_RANGE_COUNTS * count[:, 0] < 1)


class Suspects(nn.Module):
    """Which traces at one sampling rate may have gaps, dead runs, spikes, glitches or clipping."""

    def __init__(
        self, sampling_rate: float, front_end: int = FRONT_END, find_clipping: bool = True
    ) -> None:
        super().__init__()
        self.find_clipping = find_clipping
        self.glitch_ratio, self.front_end = glitches.ratio_at(sampling_rate), front_end

    def forward(self, traces: Tensor, lengths: Tensor, zeros: Tensor) -> Tensor:
        """``(trace,)``.

        Args:
            traces: ``(trace, time)``, each continued by its last sample.
            lengths: ``(trace, 1)``, before that.
            zeros: ``(trace, 1)``: the value that stands for 0 counts.
        """
        low = traces.amin(-1, keepdim=True)
        span = traces.amax(-1, keepdim=True) - low
        step = traces.diff().div_(span)
        size, reach = step.abs(), faults.AROUND_SPIKE
        around = moving_max(F.pad(size, (reach, reach + 1)), reach)
        # A spike's surroundings are as long as a glitch's blocks, so these are the blocks' peaks.
        peaks = around[:, reach :: glitches.BLOCK].contiguous()
        ends = glitches.BLOCK * torch.arange(1, peaks.shape[-1] + 1, device=traces.device)
        whole = as_weights(ends < lengths, peaks.dtype)
        three_zeros = (traces[:, 2:] - zeros).abs_().add_(size[:, 1:]).add_(size[:, :-1])
        # A NaN fails each of these too.
        is_alive = (three_zeros.amin(-1) > 0) & ((peaks + (1 - whole)).amin(-1) > 0)
        found = ~is_alive | _has_spike(step, around)
        if self.front_end > 1:
            found |= _has_glitch(peaks * whole, self.glitch_ratio)
        if not self.find_clipping:
            return found
        histogram = _Histogram((traces - low).div_(span), traces.shape[-1] - lengths)
        if self.front_end > 1:
            return found | _may_be_clipped(histogram, size)
        near = histogram.at_most(torch.full_like(span, faults.RAIL_MARGIN))
        return found | (near >= faults.LEAST_RAIL_SAMPLES).flatten(1).any(1)


def lengths_and_zeros(traces: Sequence[np.ndarray], device: Device) -> tuple[Tensor, Tensor]:
    """What :class:`Suspects` takes beside the ``stacked`` traces."""
    zeros = np.array([[-trace[0]] for trace in traces], np.float32)
    return sent(np.array([[len(trace)] for trace in traces]), device), sent(zeros, device)


def repair_suspects(
    merged: Sequence[Segment], repair: Repair, device: Device
) -> dict[int, Repaired]:
    """The repair of each segment that may need one, by its position. The others have no NaN."""
    found: dict[int, Repaired] = {}
    rates, lengths = [s.rate for s in merged], [len(s.data) for s in merged]
    for rows, length in bounded_batches(rates, lengths, device):
        traces = [merged[row].data for row in rows]
        test = Suspects(rates[rows[0]], repair.front_end, repair.find_clipping)
        batch = stacked(traces, length, device)
        suspects = test(batch, *lengths_and_zeros(traces, device)).cpu().numpy()
        found |= {rows[k]: repair.mend(merged[rows[k]]) for k in np.flatnonzero(suspects)}
    return found

"""A record's energy over its noise, and the statistics that find steps in it.

Times here count in steps of the energy. ``UNIT`` of them make the window's time unit, which is a
second at 100 Hz.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.functional.filters import moving_mean, sorted_values
from seistorch.functional.masks import as_weights
from seistorch.preprocessing.filtering import ENERGY_STEP, PICKER_BANDS
from seistorch.preprocessing.window import UNIT_SAMPLES, Window

UNIT = UNIT_SAMPLES // ENERGY_STEP
N_RATIOS = 4 * len(PICKER_BANDS)

# Most of a record may be signal, so its quietest eighth is noise, whose mean is this much higher.
_QUIET_PART, _MEAN_OVER_QUIET = 8, 1.4
# Smoothed energy changes so slowly that one step in this many tells its spread.
_NOISE_STRIDE = 4
# Keeps a silent record from 0 / 0, within the range of float32.
_TINY = 1e-30
# Energy this far under the peak is hidden: the filters' faint precursors to a strong arrival.
_DYNAMIC_RANGE = 1e-5
# The noise of a noiseless record, as a share of that floor.
_LEAST_NOISE = 1e-7
# An SNR compares P to twice S-P and this much more, with this much before P, short of its foot.
_SIGNAL_TAIL, _NOISE_SPAN, _P_FOOT = 3 * UNIT, 15 * UNIT, UNIT // 2
LEAST_SPAN = 2 * UNIT
"""A mean over fewer steps is too much a matter of chance."""


def running_mean(x: np.ndarray, before: int, after: int) -> np.ndarray:
    """Means over ``[t - before, t + after)``, with the end values continued outwards."""
    ends = np.repeat(x[..., :1], before + 1, -1), np.repeat(x[..., -1:], after, -1)
    total = np.concatenate([ends[0], x, ends[1]], -1).cumsum(-1)
    return (total[..., before + after :][..., : x.shape[-1]] - total[..., : x.shape[-1]]) / (
        before + after
    )


def change_point(energy: np.ndarray, first: int, end: int, margin: int = 2) -> int | None:
    """Where ``(band, time)`` most likely steps up within a span (Akaike's criterion)."""
    first = max(first, 0)
    total = energy[:, first : max(end, 0)].cumsum(-1)
    n = total.shape[-1]
    if n <= 2 * margin:
        return None
    count = np.arange(margin, n - margin + 1)
    head = total[:, margin - 1 : n - margin]
    before, after, mean = head / count, (total[:, -1:] - head) / (n - count), total[:, -1:] / n
    gain = count * np.log(mean / before) + (n - count) * np.log(mean / after)
    gain = (gain * (after > before)).sum(0)
    return first + int(count[gain.argmax()]) if gain.max() > 0 else None


def _noise(smooth: Tensor, valid: Tensor) -> Tensor:
    """The mean of the noise, from the quietest part of every few valid steps."""
    steps, ranks = valid.shape[-1], as_weights(valid, torch.int64).cumsum(-1)
    # The valid steps in turn. All others go to the first place, which is left out.
    index = torch.full((*ranks.shape[:-1], steps + 1), steps, device=valid.device)
    order = torch.arange(steps, device=valid.device).expand_as(ranks)
    index.scatter_(-1, ranks * as_weights(valid, torch.int64), order)
    index, shape = index[:, :, None, 1::_NOISE_STRIDE], (*smooth.shape[:-1], -1)
    values = F.pad(smooth, (0, 1), value=math.inf).gather(-1, index.expand(shape))
    rank = (ranks[..., None, -1:] + _NOISE_STRIDE - 1) // _NOISE_STRIDE // _QUIET_PART
    return sorted_values(values).gather(-1, rank.expand(shape)) * _MEAN_OVER_QUIET


def noise_ratios(energy: Tensor, valid: Tensor) -> Tensor:
    """``(batch, N_RATIOS, step)``: in each band the four curves of :class:`Energy`.

    Args:
        energy: ``(batch, component, band, step)`` of the live components, the vertical first.
        valid: ``(batch, component, step)``.
    """
    weight = as_weights(valid[:, :, None], energy.dtype)
    energy, in_gaps = energy * weight, 1 - weight
    smooth = moving_mean(F.pad(energy, (UNIT, UNIT - 1)), 2 * UNIT)
    noise = _noise(smooth, valid)
    floor = _DYNAMIC_RANGE * smooth.amax(-1, keepdim=True) + _TINY
    clear = torch.addcdiv(in_gaps, energy, noise + _LEAST_NOISE * floor).mean(1)
    ratio = torch.addcdiv(in_gaps, energy.addcmul(floor, weight), noise + floor)
    total = ratio.mean(1)
    horizontal = ratio[:, 1:].mean(1) if ratio.shape[1] > 1 else total
    return torch.cat([clear, total, (ratio[:, 0] + total) / 2, horizontal], 1)


class Energy:
    """A record's energy in each band, as a multiple of the noise's. Gaps count as noise.

    ``total``, ``vertical`` and ``horizontal`` hide what is far under the peak; ``clear`` does not.

    Args:
        energy: The record's :func:`noise_ratios`, or the energy that they are made from.
        valid: ``(component, time)``.
        window: The settings.
    """

    def __init__(self, energy: np.ndarray, valid: np.ndarray, window: Window) -> None:
        self.window, self.step_s = window, window.time_unit_s / UNIT
        self.valid = np.asarray(valid.any(0))
        if energy.ndim == 3:
            batch = torch.tensor(energy[None], dtype=torch.float64), torch.tensor(valid[None])
            energy = noise_ratios(*batch)[0].numpy()
        curves = energy.reshape(-1, len(PICKER_BANDS), energy.shape[-1])
        self.clear, self.total, self.vertical, self.horizontal = curves

    def steps(self, seconds: float) -> int:
        """A time or a duration, which may be infinite, in steps."""
        return round(min(max(seconds / self.step_s, -1e9), 1e9))

    def snr(self, onset: int, s_delay_s: float) -> float:
        """The amplitude from P to past S over that before P, in the better band."""
        signal = slice(max(onset, 0), max(onset + 2 * self.steps(s_delay_s) + _SIGNAL_TAIL, 0))
        before = slice(max(onset - _NOISE_SPAN, 0), max(onset - _P_FOOT, 0))
        if self.valid[signal].sum() < LEAST_SPAN:
            return math.nan
        noise = self.clear[:, before][:, self.valid[before]]
        level = np.ones(len(noise))
        if noise.shape[-1] >= LEAST_SPAN:
            level = noise.mean(-1)
        elif noise.shape[-1] >= LEAST_SPAN // 4:
            # The quietest part of a closely cut record is still coda. So little noise may be low
            # by chance, and counts double.
            level = np.minimum(level, 2 * noise.mean(-1))
        return math.sqrt((self.clear[:, signal][:, self.valid[signal]].mean(-1) / level).max())

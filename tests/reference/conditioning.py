"""The conditioning of continuous data, one trace and one run at a time."""

import math

import numpy as np
import torch

from seistorch.functional.resampling import interpolate, kernel_reach
from seistorch.preprocessing.conditioning import rate_problem
from seistorch.preprocessing.repair import Repair
from seistorch.preprocessing.segments import runs


def _fill(out, data, start, rate, grid):
    band, step = grid.band, rate / grid.band.rate
    begins = (start - grid.start) * band.rate
    first = max(0, math.ceil(begins - 1e-2) + band.settling_samples)
    end = min(grid.count, math.floor(begins + (len(data) - 1) / step + 1e-2) + 1)
    if end > first:
        history = len(band.taps) - 1
        pad = math.ceil(history * step) + kernel_reach(step)
        x = torch.from_numpy(np.pad(data - data[0], pad, "reflect", reflect_type="odd"))
        x = interpolate(x, pad + (first - history - begins) * step, step, end - first + history)
        out[first:end] = np.convolve(x.numpy(), band.taps.numpy(), "valid")


def condition(segments, grid):
    """A channel's samples on the grid, and the count of spikes removed."""
    out, spikes = np.full(grid.count, np.nan), 0
    usable = (s.between(*grid.raw_span) for s in segments if not rate_problem(s.rate, grid.band))
    for repaired in Repair(front_end=1, find_clipping=False)(usable):
        segment, spikes = repaired.segment, spikes + repaired.n_spikes
        for first, end in runs(np.isfinite(segment.data)):
            start = segment.start + first / segment.rate
            _fill(out, segment.data[first:end], start, segment.rate, grid)
    return out, spikes

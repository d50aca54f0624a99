"""Detrending, tapering and filtering along the last dimension."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.errors import SeistorchError
from seistorch.functional.safe import safe_divide, weighted_mean


@lru_cache(1024)
def _fast_length(n: int) -> int:
    odd = (1, 3, 5, 9, 15, 25, 27, 45, 75, 81, 125)
    return min(k << max(1, math.ceil(math.log2(max(n, 1) / k))) for k in odd)


def fast_length(n: int) -> int:
    """The least even length of ``n`` or more whose prime factors are 2, 3 and 5."""
    return _fast_length.__wrapped__(n) if torch.compiler.is_compiling() else _fast_length(n)


def detrend(x: Tensor, valid: Tensor | None = None) -> Tensor:
    """Remove the least-squares line through the valid samples, and zero the others."""
    time = torch.linspace(-1, 1, x.shape[-1], dtype=x.dtype, device=x.device)
    if valid is None:
        x = x - x.mean(-1, keepdim=True)
        return x - time * safe_divide((x * time).sum(-1, keepdim=True), time.square().sum())
    x = torch.where(valid, x, 0.0)
    x = (x - weighted_mean(x, valid, -1, keepdim=True)) * valid
    time = (time - weighted_mean(time, valid, -1, keepdim=True)) * valid
    slope = safe_divide((x * time).sum(-1, keepdim=True), time.square().sum(-1, keepdim=True))
    return x - time * slope


def taper(x: Tensor, samples: int) -> Tensor:
    """Bring both ends to zero with half a Hann window of ``samples``."""
    index = torch.arange(x.shape[-1], dtype=x.dtype, device=x.device)
    ramp = (torch.minimum(index, index.flip(0)) / max(samples, 1e-9)).clamp(max=1)
    return x * torch.sin(ramp * (math.pi / 2)).square() if samples else x


def check_band(band_hz: Sequence[float | None], sampling_rate: float) -> None:
    """Refuse a band that a digital filter cannot pass."""
    steps = [0, *(edge for edge in band_hz if edge is not None), sampling_rate / 2]
    rising = all(steps[k] < steps[k + 1] for k in range(len(steps) - 1))
    if len(band_hz) != 2 or len(steps) < 3 or not rising:
        raise SeistorchError(
            f"The band {list(band_hz)} must be [low,high], rising from above 0 to below "
            f"{sampling_rate / 2:g} Hz, half the sampling rate."
        )


def butterworth(
    frequency_hz: Tensor, sampling_rate: float, band_hz: Sequence[float | None], corners: int = 4
) -> Tensor:
    """The complex response of a causal digital Butterworth filter, as SciPy designs it.

    ``None`` for an edge makes it a low-pass or a high-pass.
    """
    check_band(band_hz, sampling_rate)
    low, high = band_hz
    edges = [edge for edge in band_hz if edge is not None]
    angle = (frequency_hz * (math.pi / sampling_rate)).clamp(1e-9, math.pi / 2 - 1e-6)
    warped, corner = angle.tan(), [math.tan(math.pi * edge / sampling_rate) for edge in edges]
    if low is None:
        prototype = warped / corner[0]
    elif high is None:
        prototype = -corner[0] / warped
    else:
        prototype = (warped - corner[0] * corner[1] / warped) / (corner[1] - corner[0])
    s = torch.complex(torch.zeros_like(prototype), prototype)
    response = torch.ones_like(s)
    for k in range(corners):
        turn = math.pi * (2 * k + corners + 1) / (2 * corners)
        response = response / (s - complex(math.cos(turn), math.sin(turn)))
    return response


def _ringing_samples(sampling_rate: float, band_hz: Sequence[float | None], corners: int) -> int:
    """How long the slowest pole takes to decay to about 1e-5."""
    edges = [edge for edge in band_hz if edge is not None]
    rates = [2 * math.pi * min(edge, sampling_rate / 2 - edge) for edge in edges]
    if len(edges) == 2:
        rates.append(2 * (edges[1] - edges[0]))
    return int(12 * sampling_rate / min(rates) / math.sin(math.pi / (2 * corners)))


def band_pass(
    x: Tensor,
    sampling_rate: float,
    band_hz: Sequence[float | None],
    corners: int = 4,
    zero_phase: bool = False,
) -> Tensor:
    """Butterworth filter by FFT, which stays stable in float32 for narrow and low bands."""
    check_band(band_hz, sampling_rate)
    # Room for the filter to ring out instead of wrapping round.
    n_fft = fast_length(x.shape[-1] + _ringing_samples(sampling_rate, band_hz, corners))
    frequency = torch.fft.rfftfreq(n_fft, 1 / sampling_rate, dtype=x.dtype, device=x.device)
    response = butterworth(frequency, sampling_rate, band_hz, corners)
    if zero_phase:
        response = response * response.conj()
    return torch.fft.irfft(torch.fft.rfft(x, n_fft) * response, n_fft)[..., : x.shape[-1]]


def moving_sum(x: Tensor, before: int, after: int) -> Tensor:
    """Sums over ``[t - before, t + after)``, for counts and values of modest range."""
    total = F.pad(x, (before + 1, after)).cumsum(-1, dtype=x.dtype)
    return total[..., before + after : before + after + x.shape[-1]] - total[..., : x.shape[-1]]


def _over_stretches(combine: Callable[[Tensor, Tensor], Tensor], x: Tensor, samples: int) -> Tensor:
    """Each whole stretch of ``samples`` is two halves, or one sample and the rest."""
    if samples == 1:
        return x
    shift = 1 if samples % 2 else samples // 2
    rest = _over_stretches(combine, x, samples - shift)
    count = x.shape[-1] - samples + 1
    return combine((x if samples % 2 else rest)[..., :count], rest[..., shift:])


def moving_max(x: Tensor, samples: int) -> Tensor:
    """The greatest of each whole stretch of ``samples``."""
    return _over_stretches(torch.maximum, x, samples)


def window_sums(x: Tensor, samples: int) -> Tensor:
    """The sum of each whole stretch. No running total lets a large value drown later ones."""
    return _over_stretches(torch.add, x, samples)


def moving_mean(x: Tensor, samples: int) -> Tensor:
    """The mean of each whole stretch, by :func:`window_sums`."""
    return window_sums(x, samples) / samples


def sorted_values(x: Tensor) -> Tensor:
    """Rising, with NaN last. On a CPU NumPy sorts faster than torch."""
    if x.is_cpu and type(x) is Tensor and not (x.requires_grad or torch.compiler.is_compiling()):
        return torch.from_numpy(np.sort(x.numpy()))
    return x.sort().values


def peak_of(x: Tensor) -> Tensor:
    """The greatest absolute value of each ``(..., component, time)``, with both axes kept."""
    return torch.maximum(x.amax((-2, -1), keepdim=True), -x.amin((-2, -1), keepdim=True))


def block_means(x: Tensor, samples: int) -> Tensor:
    """The mean of each whole block of a few samples, several times as fast as pooling."""
    blocks = x[..., : x.shape[-1] // samples * samples].unflatten(-1, (-1, samples))
    return blocks @ x.new_full((samples,), 1 / samples)


def erode(valid: Tensor, before: int, after: int) -> Tensor:
    """Also mark invalid the ``before`` samples that precede a gap and the ``after`` that follow."""
    return moving_sum((~valid).to(torch.int32), after, before + 1) == 0

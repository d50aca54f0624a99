"""Spectrograms, and the spectra of single windows."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.functional.masks import all_along
from seistorch.functional.safe import safe_divide, squared_modulus

POWER_FLOOR = 1e-20
"""Added to the power of a signal whose peak is 1: 200 dB down, and above underflow."""


def stft(x: Tensor, window: Tensor, hop: int, n_fft: int | None = None) -> Tensor:
    """Complex spectra of the whole frames from the first sample on, ``(..., frequency, time)``."""
    # Zeros in the window pad every frame in the same pass that tapers it.
    if padding := (n_fft or len(window)) - len(window):
        x, window = F.pad(x, (0, padding)), F.pad(window, (0, padding))
    return torch.fft.rfft(x.unfold(-1, len(window), hop) * window).transpose(-1, -2)


def spectrogram(x: Tensor, window: Tensor, hop: int, n_fft: int | None = None) -> Tensor:
    """The squared modulus of :func:`stft`."""
    return squared_modulus(stft(x, window, hop, n_fft))


def relative_log_power(power: Tensor) -> Tensor:
    """The natural logarithm of each spectrogram over its own peak; zeros for a dead channel."""
    peak = power.detach().amax((-2, -1), keepdim=True)
    return (power / peak.clamp_min(torch.finfo(power.dtype).tiny) + POWER_FLOOR).log() * (peak > 0)


def whole_frames(valid: Tensor, length: int, hop: int) -> Tensor:
    """Which frames of :func:`stft` hold valid samples only, ``(..., time)``."""
    return all_along(valid.unfold(-1, length, hop), -1)


def squared_envelopes(spectra: Tensor, gains: Tensor) -> Tensor:
    """``(batch, band, time)``, summed over components.

    Args:
        spectra: One-sided, ``(batch, component, frequency)``.
        gains: ``(band, frequency)``.
    """
    # The gains take the inverse transform's scale, which saves it a pass.
    filters = (gains / gains.shape[-1]).to(spectra.dtype)

    def analytic(component: int) -> Tensor:
        signal = torch.fft.ifft(spectra[:, component, None] * filters, norm="forward")
        return torch.view_as_real(signal)

    squares = analytic(0).square()
    for component in range(1, spectra.shape[1]):
        squares.addcmul_(signal := analytic(component), signal)
    return torch.add(*squares.unbind(-1))


def smooth_step(x: Tensor) -> Tensor:
    """0 below 0 and 1 above 1, joined by half a cosine."""
    return torch.sin(x.clamp(0, 1) * (math.pi / 2)).square()


def cut(x: Tensor, first: Tensor, count: int) -> Tensor:
    """``count`` samples of each item of ``(batch, component, time)`` from its own ``first``.

    Samples beyond the ends are zero, or False.
    """
    # Indexing an unfolded view would be as fast, but its backward pass fills every window.
    index = (first[:, None, None] + 1 + torch.arange(count, device=x.device)).clamp(
        0, x.shape[-1] + 1
    )
    return F.pad(x, (1, 1)).gather(-1, index.expand(-1, x.shape[1], -1))


def tukey_window(time_s: Tensor, start_s: Tensor, length_s: Tensor, ramp: float = 0.2) -> Tensor:
    """A window whose half-height points are its start and its end, and which follows both smoothly.

    Each flank takes ``ramp`` of the length.
    """
    position = (time_s - start_s) / length_s
    return smooth_step(torch.minimum(position, 1 - position) / ramp + 0.5)


def power_density(x: Tensor, window: Tensor, sampling_rate: float, n_fft: int) -> Tensor:
    """The one-sided power spectral density of ``x`` under a window, ``(..., frequency)``."""
    power = squared_modulus(torch.fft.rfft(x * window, n_fft))
    return power * safe_divide(
        window.new_full((), 2 / sampling_rate), window.square().sum(-1, True)
    )


def band_weights(frequency_hz: Tensor, low_hz: Tensor, high_hz: Tensor) -> Tensor:
    """Weights that average a spectrum over bands, ``(band, frequency)``. Each row sums to 1.

    The flanks are a fifth of the band wide, and at least two bins, so the edges have gradients.
    """
    low, high = low_hz[:, None], high_hz[:, None]
    flank = torch.maximum((high - low) / 5, 2 * (frequency_hz[1] - frequency_hz[0]))
    weights = smooth_step((frequency_hz - low) / flank + 0.5)
    weights = weights * smooth_step((high - frequency_hz) / flank + 0.5)
    return safe_divide(weights, weights.sum(-1, keepdim=True))


def running_mean_matrix(width_bins: Tensor, n_bins: int) -> Tensor:
    """Row ``i`` averages ``width_bins`` bins about bin ``i``, or those of them that exist.

    The outermost bins count in part, so any width will do and has a gradient.
    """
    offset = torch.arange(1 - n_bins, n_bins, dtype=width_bins.dtype, device=width_bins.device)
    share = width_bins / 2 + 0.5 - offset.abs()
    # Unlike clamp, these pass on a gradient when the width is a whole, odd number of bins.
    box = share.maximum(share.new_zeros(())).minimum(share.new_ones(()))
    weights = box.unfold(0, n_bins, 1).flip(0).contiguous()
    return weights / weights.sum(-1, keepdim=True)

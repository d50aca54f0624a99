"""One transform of a grid gives both the filtered record and the energy that the picker reads."""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor, nn

from seistorch.functional.filters import butterworth, fast_length, peak_of
from seistorch.functional.safe import squared_modulus
from seistorch.preprocessing.window import Window

ENERGY_STEP = 5
"""The picker's energy has one value for this many samples."""

PICKER_BANDS = ((1.5, 5.0), (5.0, 16.0))
"""In Hz at a sampling rate of 100 Hz; they scale with the rate."""

# The high-pass rings for this many of its periods, which must not wrap round.
_RINGING_PERIODS = 4


@lru_cache(32)
def record_filter(n_fft: int, window: Window, integrate: bool) -> Tensor:
    """The causal high-pass, and the integration of an accelerometer, on the bins of ``n_fft``."""
    frequency = torch.fft.rfftfreq(n_fft, 1 / window.sampling_rate, dtype=torch.float64)
    response = torch.ones_like(frequency, dtype=torch.complex128)
    if window.high_pass_hz:
        response = butterworth(frequency, window.sampling_rate, (window.high_pass_hz, None))
    if integrate:
        response = response / (2j * math.pi * frequency)
    response[0] = 0
    return response.to(torch.complex64)


@lru_cache(32)
def _picker_filters(n_fft: int) -> Tensor:
    frequency = torch.arange(2 * n_fft // ENERGY_STEP, dtype=torch.float64) * (100 / n_fft)
    bands = [butterworth(frequency, 100.0, band, corners=3) for band in PICKER_BANDS]
    return torch.stack(bands).to(torch.complex64)


def _ringing(window: Window) -> float:
    period = window.sampling_rate / window.high_pass_hz if window.high_pass_hz else 0
    return _RINGING_PERIODS * period


def _transform_length(length: int, window: Window) -> int:
    padded = length + min(_ringing(window), length)
    return ENERGY_STEP * fast_length(math.ceil(padded / ENERGY_STEP))


def padded_length(length: int, window: Window) -> int:
    """The longest record that is filtered by the same transform, and so may share its batch."""
    n_fft = _transform_length(length, window)
    return max(math.floor(n_fft - _ringing(window)), n_fft // 2)


class RecordFilter(nn.Module):
    """High-passes gridded records, and measures their energy in the picker's bands."""

    def __init__(self, window: Window, integrate: bool = False) -> None:
        super().__init__()
        self.window, self.integrate = window, integrate

    def forward(self, grids: Tensor) -> tuple[Tensor, Tensor]:
        """``(..., component, time)`` filtered, and its energy ``(..., component, band, step)``.

        The energy is the squared envelope, in units of each record's raw peak.
        """
        window, length = self.window, grids.shape[-1]
        n_fft = _transform_length(length, window)
        # At a peak of 1, float32 holds the squares of counts and of metres alike.
        peak = peak_of(grids).clamp_min(1e-35)
        spectrum = torch.fft.rfft(grids / peak, n_fft)
        spectrum = spectrum * record_filter(n_fft, window, self.integrate).to(grids.device)
        # Folding the positive frequencies gives every fifth sample of the analytic signal.
        for_low, for_high = _picker_filters(n_fft).to(grids.device).chunk(2, -1)
        low, high = spectrum[..., None, : 2 * for_low.shape[-1]].chunk(2, -1)
        bands = torch.fft.ifft((low * for_low).addcmul_(high, for_high))
        energy = squared_modulus(bands[..., : length // ENERGY_STEP])
        return torch.fft.irfft(spectrum, n_fft)[..., :length] * peak, energy


def filter_grid(data: np.ndarray, window: Window, integrate: bool) -> tuple[np.ndarray, np.ndarray]:
    """:class:`RecordFilter` for one record in NumPy."""
    filtered, energy = RecordFilter(window, integrate)(torch.from_numpy(data))
    return filtered.numpy(), energy.numpy()

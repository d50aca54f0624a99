"""Whether a record looks like a local event at all, be it blast or earthquake."""

from itertools import pairwise

import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.discriminants.base import Discriminant
from seistorch.discriminants.sharing import normalised
from seistorch.discriminants.windows import normalised_noise, window_spectrum
from seistorch.functional.filters import block_means
from seistorch.functional.masks import any_along, as_weights
from seistorch.functional.safe import (
    missing_unless,
    safe_divide,
    safe_log10,
    safe_sqrt,
    weighted_mean,
)
from seistorch.records import Records
from seistorch.settings import require

# Samples to a step of the envelope, and to the transforms of the signal and of the noise.
_STEP, _N_FFT, _NOISE_FRAME = 4, 1024, 256
# The signal counts from this many steps before its onset.
_LEAD_STEPS = 10
# As shares of the highest frequency that is recorded. The bands are wide, to average out chance.
_COLOUR_EDGES = (0.04, 0.28, 0.52, 0.76, 1.0)
# The tail runs between these shares of the energy, whose times are smoothed over the third.
_TAIL_SHARES, _SOFTNESS = (0.8, 0.97), 0.004


class SignalChecks(Discriminant):
    """Five plain measures, on which glitches, noise and distant events leave the usual range.

    ``signal_duration_s`` is short for a glitch. ``signal_tail``, the time that the energy takes to
    die away over that duration, is small for a burst that is switched off. ``signal_colour``,
    the scatter of the log10 spectrum, is near 0 for white noise. ``signal_bandwidth``, over the
    mean frequency, is small for a tone. ``signal_frequency_hz`` is low for a teleseism.

    Args:
        sampling_rate: In Hz.
        length_s: The least time after P that is measured. It grows with the time to S.
    """

    def __init__(self, sampling_rate: float, length_s: float = 12.0) -> None:
        super().__init__(sampling_rate)
        require(length_s * sampling_rate >= 64, f"length_s={length_s} must hold 64 samples.")
        self.length_s = length_s
        self.feature_names = [
            "signal_duration_s",
            "signal_tail",
            "signal_colour",
            "signal_bandwidth",
            "signal_frequency_hz",
        ]

    def _in_time(self, records: Records, x: Tensor) -> tuple[Tensor, Tensor]:
        """On the difference of samples, in which the microseism hardly counts."""
        step_s = _STEP / self.sampling_rate
        count = (x.shape[-1] - 1) // _STEP * _STEP + 1
        valid = as_weights(records.valid[..., 1:count] & records.valid[..., : count - 1], x.dtype)
        power = block_means(x[..., :count].diff().square() * valid, _STEP)
        valid = block_means(valid, _STEP)
        time_s = (torch.arange(power.shape[-1], device=x.device) - records.onset // _STEP) * step_s
        early = max(records.onset // _STEP - _LEAD_STEPS, 0)
        noise = weighted_mean(power[..., :early], valid[..., :early], -1, keepdim=True)
        end_s = self.length_s + 4 * records.s_delay_s[:, None]
        inside = as_weights(time_s[early:] < end_s, x.dtype)
        excess = torch.addcmul(power[..., early:], noise, valid[..., early:], value=-1)
        excess = excess.sum(1) * inside
        total = excess.sum(-1, keepdim=True)
        duration_s = step_s * safe_divide(total[:, 0].square(), excess.square().sum(-1))
        so_far = excess.cumsum(-1) * safe_divide(torch.ones_like(total), total)
        most, nearly_all = (
            (((share - so_far) / _SOFTNESS).sigmoid() * inside).sum(-1) for share in _TAIL_SHARES
        )
        return duration_s, (nearly_all - most + 1) / (duration_s / step_s + 1)

    def _in_frequency(self, records: Records, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        rate, ones = self.sampling_rate, torch.ones_like(records.s_delay_s)
        length_s = _N_FFT / rate * ones
        density = window_spectrum(records, x, -0.08 * length_s, length_s, _N_FFT)[0].sum(1)
        noise = normalised_noise(records, _NOISE_FRAME).sum(1, keepdim=True)
        noise = F.interpolate(noise, density.shape[-1], mode="linear", align_corners=True)[:, 0]
        frequency = torch.fft.rfftfreq(_N_FFT, 1 / rate, dtype=x.dtype, device=x.device)
        share = frequency / records.usable_hz.clamp_max(0.4 * rate)[:, None]
        bands = torch.stack([(share >= a) & (share < b) for a, b in pairwise(_COLOUR_EDGES)], 1)
        level = safe_log10(weighted_mean(density[:, None], bands, -1))
        # Twice the noise is taken off, as a single spectrum scatters. The weight makes it the
        # spectrum of acceleration, which a large local event's surface waves do not dominate.
        excess = (density - 2 * noise).clamp_min(0) * frequency.square()
        excess = safe_divide(excess, excess.sum(-1, keepdim=True))
        mean_hz = (excess * (frequency + frequency[1]).log()).sum(-1).exp()
        width_hz = safe_divide(frequency[1], excess.square().sum(-1))
        return safe_sqrt(level.var(-1, correction=0)), width_hz / mean_hz, mean_hz

    def measure(self, records: Records) -> Tensor:
        """``(batch, 5)``."""
        x = normalised(records)
        live = any_along(records.valid[..., records.onset :], -1).any(-1, keepdim=True)
        columns = [*self._in_time(records, x), *self._in_frequency(records, x)]
        return missing_unless(live, torch.stack(columns, -1))

"""Squared envelopes by band, of the vertical and of the horizontals, and their means in windows."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from seistorch.discriminants.sharing import ENVELOPE_STEP, envelope_spectrum
from seistorch.functional.constants import constant
from seistorch.functional.safe import safe_divide, weighted_mean
from seistorch.functional.spectra import smooth_step, squared_envelopes
from seistorch.records import Records

Spans = tuple[tuple[float, float], ...]
"""The start and the end of each of some windows, in seconds after the onset."""

MERGED_S = 0.3
"""At 100 Hz, P and S cannot be told apart where they lie closer than this."""

# Flanks fall as this power of frequency: steep enough for the microseism, with little ringing.
_ORDER = 10
# A window needs this share of its samples.
_LEAST_COVER = 0.7
# No window starts more than this before the onset.
_LEAD_STEPS = 5


def _times_s(like: Tensor, start_s: float, step_s: float, count: int) -> Tensor:
    return start_s + step_s * torch.arange(count, dtype=like.dtype, device=like.device)


def _windows(time_s: Tensor, step_s: float, first_s: Tensor, last_s: Tensor) -> Tensor:
    inside_s = torch.minimum(time_s - first_s[..., None], last_s[..., None] - time_s)
    return smooth_step(inside_s / (2 * step_s) + 0.5)


@constant
def _fixed_windows(
    like: Tensor, spans: Spans, start_s: float, step_s: float, count: int
) -> tuple[Tensor, Tensor]:
    """Their weights ``(time, window)``, as far as any reaches, and their lengths."""
    count = min(count, math.ceil((max(last for _, last in spans) - start_s) / step_s) + 2)
    first_s, last_s = torch.tensor(spans, dtype=like.dtype, device=like.device).T
    weights = _windows(_times_s(like, start_s, step_s, count), step_s, first_s, last_s)
    return weights.T.contiguous(), last_s - first_s


@dataclass
class BandEnvelopes:
    """Axes are ``(batch, group, band, time)``. Group 0 is the vertical and 1 the horizontals.

    Attributes:
        valid: 1 where a group has data, with one band.
        noise: The mean before the onset, or 0 without one, with one time.
        start_s: The first time, which is just before the onset.
    """

    power: Tensor
    valid: Tensor
    noise: Tensor
    start_s: float
    step_s: float

    @classmethod
    def of(cls, records: Records, edges_hz: Tensor) -> "BandEnvelopes":
        """For the adjoining bands with these edges."""
        spectra, valid = envelope_spectrum(records)
        step_s, n_bins = ENVELOPE_STEP / records.sampling_rate, spectra.shape[-1]
        bins = torch.arange(n_bins, dtype=valid.dtype, device=valid.device).clamp_min(0.1)
        above = _ORDER * (bins / (step_s * n_bins) / edges_hz.to(valid.dtype)[:, None]).log()
        gain = above[:-1].sigmoid() * (-above[1:]).sigmoid()
        # The floor keeps subnormal numbers, which are slow, out of the products.
        gain = (gain - 1e-6).clamp_min(0)
        z, n, e = (
            squared_envelopes(one, gain)[..., : valid.shape[-1]] for one in spectra.split(1, 1)
        )
        has_z, has_n, has_e = valid.split(1, 1)
        n_horizontal = (has_n + has_e).clamp_min_(1)
        horizontal = torch.addcmul(n * (has_n / n_horizontal), e, has_e / n_horizontal)
        power = torch.stack([z * has_z, horizontal], 1)
        valid = torch.stack([has_z, torch.maximum(has_n, has_e)], 1)

        onset = min(records.onset // ENVELOPE_STEP, valid.shape[-1] - 1)
        start_s = -records.onset / records.sampling_rate
        # The filters spread the onset over a period of the lowest band.
        is_early = _times_s(valid, start_s, step_s, onset + 1) < -1 / edges_hz[0].detach()
        before = valid[..., : onset + 1] * is_early.to(valid.dtype)
        noise = weighted_mean(power[..., : onset + 1], before, -1, True)
        first = max(onset - _LEAD_STEPS, 0)
        return cls(power[..., first:], valid[..., first:], noise, start_s + first * step_s, step_s)

    @property
    def time_s(self) -> Tensor:
        """After the onset."""
        return _times_s(self.valid, self.start_s, self.step_s, self.valid.shape[-1])

    def windows(self, first_s: Tensor, last_s: Tensor) -> Tensor:
        """Weights ``(..., window, time)`` for limits ``(..., window)``."""
        return _windows(self.time_s, self.step_s, first_s, last_s)

    def _means(self, total: Tensor, count: Tensor, length_s: Tensor) -> tuple[Tensor, Tensor]:
        return safe_divide(total, count), count * self.step_s > _LEAST_COVER * length_s

    def means(self, first_s: Tensor, last_s: Tensor) -> tuple[Tensor, Tensor]:
        """The mean power in windows, and whether each is recorded, with windows in place of time.

        The limits are each record's own, ``(batch, window)``.
        """
        weights = self.windows(first_s, last_s).mT
        total, count = (
            (x.flatten(1, 2) @ weights).unflatten(1, x.shape[1:3]) for x in (self.power, self.valid)
        )
        return self._means(total, count, (last_s - first_s)[:, None, None])

    def fixed_means(self, spans: Spans, bands: slice) -> tuple[Tensor, Tensor]:
        """As :meth:`means` for some bands, in windows that all records share."""
        times = self.start_s, self.step_s, self.valid.shape[-1]
        weights, length_s = _fixed_windows(self.valid, spans, *times)
        rows = torch.cat([x[..., : len(weights)] for x in (self.power[:, :, bands], self.valid)], 2)
        sums = rows @ weights
        return self._means(sums[:, :, :-1], sums[:, :, -1:], length_s)

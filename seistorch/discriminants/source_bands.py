"""Ripples in the spectrum that last through a record, and that an event's stations share.

A site puts bands in one station's spectrum. Only the source puts the same bands in all of them.
"""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.discriminants.base import Discriminant
from seistorch.discriminants.edges import keep_rising, pass_bands, rising
from seistorch.discriminants.sharing import normalised, shared
from seistorch.discriminants.windows import normalised_noise
from seistorch.functional.constants import constant
from seistorch.functional.safe import (
    missing_unless,
    safe_divide,
    safe_sqrt,
    squared_modulus,
)
from seistorch.functional.spectra import stft, whole_frames
from seistorch.records import Records
from seistorch.settings import require

_POWER_FLOOR, _BROAD_BINS = 1e-20, 13.0
# A cell counts from this multiple of the noise's power on.
_NOISE_MARGIN = 1.5
# In cells and in bins of station pairs. Less evidence than this is drawn halfway to 0.
_PRIOR_CELLS, _PRIOR_BINS = 25.0, 10.0


def _gaussian_matrix(width_bins: Tensor, n_bins: int, first: int) -> Tensor:
    """Row ``i`` is a weighted mean about bin ``i`` that leaves out the bins below ``first``."""
    index = torch.arange(n_bins, dtype=width_bins.dtype, device=width_bins.device)
    closeness = -2 * ((index.clamp_min(first)[:, None] - index) / width_bins[..., None, None]) ** 2
    # The floor keeps subnormal numbers, which are slow, out of the products.
    weights = (closeness.clamp_min(-20).exp() - 3e-9).clamp_min(0) * (index >= first)
    return weights / weights.sum(-1, keepdim=True)


@constant
def _smoothing(like: Tensor, width_bins: float, n_bins: int) -> Tensor:
    return _gaussian_matrix(like.new_full((), width_bins), n_bins, 0).T.contiguous()


@shared
def _cells(records: Records, length: int, count: int) -> tuple[Tensor, Tensor]:
    """Log power ``(batch, 3, time, frequency)`` in frames of ``length``, and each cell's weight."""
    x, n_bins, rate = normalised(records), length // 2 + 1, records.sampling_rate
    window = torch.hann_window(length, dtype=x.dtype, device=x.device)
    span = slice(max(records.onset - length // 3, 0), records.onset + count)
    signal, valid = x[..., span], records.valid[..., span]
    if (short := 3 * length - signal.shape[-1]) > 0:
        signal, valid = F.pad(signal, (0, short)), F.pad(valid, (0, short))
    power = squared_modulus(stft(signal, window, length // 2).mT)
    noise = normalised_noise(records, length)[:, :, None] * (window.square().sum() * (rate / 2))

    # The signal's level is smoothed far beyond the ripples, which must not set their own
    # weight. The noise's is not, so that the lines of machinery count for nothing.
    broad = _smoothing(x, _BROAD_BINS, n_bins)
    share = torch.maximum(noise, noise @ broad) / (power @ broad + 1e-15)
    frequency = torch.arange(n_bins, dtype=x.dtype, device=x.device) * (rate / length)
    recorded = (frequency < records.usable_hz[:, None]).to(x.dtype)[:, None, None]
    frames = whole_frames(valid, length, length // 2).to(x.dtype)[..., None]
    weight = (1 - _NOISE_MARGIN * share).clamp_min(0) * recorded * frames
    return (power @ _smoothing(x, 1.0, n_bins) + _POWER_FLOOR).log(), weight


class SourceBands(Discriminant):
    """For each ripple width and frequency band, ``persistence`` and ``station_agreement``.

    Both are correlations of the log spectrum's ripples: between frames that do not overlap, and
    between the stations of an event. Cells count as far as they stand above the noise.

    Args:
        sampling_rate: In Hz.
        widths_hz: Ripples between each of these widths and the next are measured apart.
        edges_hz: The edges of adjoining frequency bands.
        duration_s: How much is measured from the P onset on.
        window_s: Length of the Hann window. Frames overlap by half.
    """

    window: Tensor

    def __init__(
        self,
        sampling_rate: float,
        widths_hz: Sequence[float] = (0.3, 1.2, 4.0),
        edges_hz: Sequence[float] = (1.5, 7.0, 16.0, 36.0),
        duration_s: float = 25.0,
        window_s: float = 2.56,
    ) -> None:
        super().__init__(sampling_rate)
        length = 2 * round(window_s * sampling_rate / 2)
        require(16 <= length <= 4096, f"window_s={window_s} must hold 16 to 4096 samples.")
        require(duration_s >= 3 * window_s, f"duration_s={duration_s} must span three windows.")
        widths_hz, edges_hz = rising("widths_hz", widths_hz), rising("edges_hz", edges_hz)
        self.bin_hz, self.count = sampling_rate / length, round(duration_s * sampling_rate)
        self.widths_hz = self.learnable("widths_hz", widths_hz, self.bin_hz / 4, sampling_rate / 2)
        self.edges_hz = self.learnable("edges_hz", edges_hz, self.bin_hz, 5 * sampling_rate)
        self.register_buffer("window", torch.hann_window(length), persistent=False)
        bands = [*(f"band{k}" for k in range(1, len(edges_hz))), "all"]
        self.feature_names = [
            f"{kind}_width{k}_{band}"
            for kind in ("persistence", "station_agreement")
            for k in range(1, len(widths_hz))
            for band in bands
        ]

    @torch.no_grad()
    def constrain(self) -> None:
        """Also keep the widths and the edges rising."""
        for name, limits in self.limits.items():
            keep_rising(getattr(self, name), *limits)

    def ripples(self, records: Records) -> tuple[Tensor, Tensor]:
        """Ripples ``(width, batch, 3, time, frequency)``, and weights for any one width's cells."""
        log_power, weight = _cells(records, len(self.window), self.count)
        widths = self.widths_hz.to(weight.dtype) / self.bin_hz
        smooth = _gaussian_matrix(widths, weight.shape[-1], 3)
        # Taking the wide mean off twice also removes the curve of the spectrum's own shape.
        difference = smooth[:-1] - smooth[1:]
        difference = difference - smooth[1:] @ difference
        ripples = log_power.flatten(0, 2) @ difference.mT
        return ripples.unflatten(1, weight.shape[:3]), weight

    def _bands(self, like: Tensor) -> Tensor:
        """``(frequency, band)``, 1 inside each band and inside all of them together."""
        bands = pass_bands(self.edges_hz.to(like.dtype), self.bin_hz, like.shape[-1])
        return torch.cat([bands, bands.sum(0, keepdim=True)]).T

    def _persistence(
        self, ripples: Tensor, weighted: Tensor, weight: Tensor, bands: Tensor
    ) -> Tensor:
        def pairs(x: Tensor) -> Tensor:
            """The sum of the products of frames that are two or more hops apart."""
            earlier, later = x[..., :-1, :], x[..., 1:, :]
            # The square of the sum also has each frame with itself, and with its neighbours.
            near = (earlier * earlier.add(later, alpha=2)).sum(-2) + x[..., -1, :].square()
            return (x.sum(-2).square() - near).sum(-2) @ bands / 2

        evidence = pairs(weight)
        variance = safe_divide(
            (weighted * ripples).sum((-3, -2)) @ bands, weight.sum((1, 2)) @ bands
        )
        value = safe_divide(pairs(weighted) / (evidence + _PRIOR_CELLS), variance)
        return missing_unless(evidence > _PRIOR_CELLS / 2, value)

    def _agreement(self, weighted: Tensor, weight: Tensor, bands: Tensor, same: Tensor) -> Tensor:
        def pairs(x: Tensor) -> Tensor:
            """The sum of products over all pairs of different stations of each event."""
            return same @ ((x * (same @ x - x)) @ bands)

        seen = weight.sum((1, 2))
        profile, trust = weighted.sum((2, 3)) / (seen + 1), seen / (seen + 1)
        # What the sum of products would be if all stations had the same ripples.
        spread = safe_sqrt(safe_divide(profile.square() @ bands, trust.square() @ bands))
        alike = (spread.movedim(-1, 0)[..., None] * trust).unbind(0)
        most = torch.stack([pairs(x)[..., band] for band, x in enumerate(alike)], -1)
        evidence = pairs(trust)
        value = safe_divide(pairs(profile), most) * evidence / (evidence + _PRIOR_BINS)
        return missing_unless(evidence > 2, value)

    def measure(self, records: Records) -> Tensor:
        """``(batch, 2 × width × band)``. Agreement is missing for an event with one station."""
        ripples, weight = self.ripples(records)
        bands, weighted = self._bands(weight), ripples * weight
        persistence = self._persistence(ripples, weighted, weight, bands)
        agreement = self._agreement(weighted, weight, bands, records.same_event())
        return torch.cat([persistence, agreement]).transpose(0, 1).flatten(1)

"""Log RMS amplitudes on a grid of frequency bands by phase windows."""

from collections.abc import Sequence

import torch
from torch import Tensor

from seistorch.discriminants.base import Discriminant
from seistorch.discriminants.edges import keep_rising, rising
from seistorch.discriminants.sharing import normalised
from seistorch.discriminants.windows import normalised_noise, window_spectrum
from seistorch.functional.filters import fast_length
from seistorch.functional.safe import missing_unless, safe_log10, weighted_mean
from seistorch.functional.spectra import band_weights
from seistorch.records import Records

WINDOWS = ("p", "p_coda", "s", "s_coda")


class BandAmplitudes(Discriminant):
    """The spectrum of P, its coda, S and its coda, against the record's overall level.

    Features are named by window and by the band's number, from the lowest, as in ``s_band3``.

    Args:
        sampling_rate: In Hz.
        edges_hz: The edges of adjoining bands.
        p_share: The P window's share of the time from P to S. The P coda has the rest.
        s_length_s: The S window lasts this long, plus half the time from P to S.
        coda_length_s: Likewise for the S coda, which follows it.
        min_snr: A band is missing where no window's amplitude is this many times the noise's.
    """

    def __init__(
        self,
        sampling_rate: float,
        edges_hz: Sequence[float] = (1.0, 2.0, 3.0, 4.5, 6.5, 9.0, 12.0, 16.0, 24.0, 36.0),
        p_share: float = 0.5,
        s_length_s: float = 2.0,
        coda_length_s: float = 5.0,
        min_snr: float = 1.3,
    ) -> None:
        super().__init__(sampling_rate)
        edges = rising("edges_hz", edges_hz)
        self.n_fft, longest_s = 2048, 2048 / sampling_rate
        self.edges_hz = self.learnable("edges_hz", edges, edges[0] / 2, 2 * edges[-1])
        self.p_share = self.learnable("p_share", p_share, 0.1, 0.9)
        self.s_length_s = self.learnable("s_length_s", s_length_s, 0.0, longest_s)
        self.coda_length_s = self.learnable("coda_length_s", coda_length_s, 0.0, longest_s)
        self.noise_frame = fast_length(round(2.5 / edges[0] * sampling_rate))
        # P and S windows shorter than a cycle of the lowest band would measure only its leakage.
        self.least_s_delay_s = 1 / edges[0]
        self.min_snr = min_snr
        self.feature_names = [f"{w}_band{k}" for w in WINDOWS for k in range(1, len(edges))]

    @torch.no_grad()
    def constrain(self) -> None:
        """Also keep the edges rising."""
        super().constrain()
        keep_rising(self.edges_hz, *self.limits["edges_hz"])

    def windows_s(self, records: Records) -> list[tuple[Tensor, Tensor]]:
        """The start after P and the length of each of ``WINDOWS``."""
        delay = records.s_delay_s.clamp_min(self.least_s_delay_s)
        s_start, s_length = 0.95 * delay, self.s_length_s + delay / 2
        p_length = self.p_share * s_start
        return [
            (-0.1 * p_length, 1.1 * p_length),
            (p_length, 0.9 * (s_start - p_length)),
            (s_start, s_length),
            (s_start + s_length, self.coda_length_s + delay / 2),
        ]

    def _in_bands(self, density: Tensor, n_fft: int) -> Tensor:
        edges = self.edges_hz.to(density.dtype)
        frequency = torch.fft.rfftfreq(
            n_fft, 1 / self.sampling_rate, dtype=density.dtype, device=density.device
        )
        return density @ band_weights(frequency, edges[:-1], edges[1:]).T

    def measure(self, records: Records) -> Tensor:
        """``(batch, window × band)``, in log10 units."""
        x = normalised(records)
        spectra = [
            window_spectrum(records, x, *span, self.n_fft) for span in self.windows_s(records)
        ]
        power = self._in_bands(torch.stack([density for density, _ in spectra], 2), self.n_fft)
        whole = torch.stack([present for _, present in spectra], 2)
        noise = self._in_bands(normalised_noise(records, self.noise_frame), self.noise_frame)

        power = weighted_mean(power, whole[..., None], 1)
        noise = weighted_mean(noise[:, :, None], whole[..., None], 1)
        recorded = self.edges_hz[1:] <= records.usable_hz[:, None, None] * 1.001
        clear = (power > self.min_snr**2 * noise).any(1, keepdim=True)
        present = whole.any(1)[..., None] & recorded & clear
        level = safe_log10(power) / 2
        # The lower bands set the reference, as every sampling rate has them.
        lower = torch.arange(power.shape[-1], device=x.device) < max(1, 0.75 * power.shape[-1])
        counted = (whole.any(1)[..., None] & recorded & lower).flatten(1)
        reference = weighted_mean(level.flatten(1), counted, 1, keepdim=True)
        return missing_unless(present.flatten(1), level.flatten(1) - reference)

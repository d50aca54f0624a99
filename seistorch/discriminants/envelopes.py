"""When the energy of each frequency band arrives. A site's gain in the band cancels out."""

from collections.abc import Sequence

import torch
from torch import Tensor

from seistorch.discriminants.base import Discriminant
from seistorch.discriminants.edges import keep_rising, pass_bands, rising
from seistorch.discriminants.sharing import ENVELOPE_STEP, envelope_spectrum
from seistorch.functional.safe import (
    missing_unless,
    safe_divide,
    safe_log10,
    weighted_mean,
)
from seistorch.functional.spectra import smooth_step, squared_envelopes
from seistorch.records import Records

KINDS = ("p_over_s", "coda_over_s", "lateness")


class Envelopes(Discriminant):
    """In each band, P over S and the coda over S in log10 amplitude, and the energy's lateness.

    Lateness is the log10 of a band's mean arrival time over that of all bands. Shallow sources
    send slow surface waves, so their low bands are late. ``p_over_s_all`` pools the upper bands.

    Args:
        sampling_rate: In Hz.
        edges_hz: The edges of adjoining bands. Those above a quarter of the rate are missing.
        p_share: The P window's share of the time from P to S.
        s_length_s: The S window lasts this long, plus half the time from P to S.
        min_snr: A band is missing where neither P nor S is this many times above the noise.
    """

    def __init__(
        self,
        sampling_rate: float,
        edges_hz: Sequence[float] = (0.75, 1.5, 3.0, 6.0, 10.0, 16.0, 24.0),
        p_share: float = 0.6,
        s_length_s: float = 2.0,
        min_snr: float = 1.5,
    ) -> None:
        super().__init__(sampling_rate)
        edges = rising("edges_hz", edges_hz, 3)
        self.edges_hz = self.learnable("edges_hz", edges, sampling_rate / 2000, 5 * sampling_rate)
        self.p_share = self.learnable("p_share", p_share, 0.1, 0.9)
        self.beat_s = 100 / sampling_rate
        self.s_length_s = self.learnable("s_length_s", s_length_s, 0.0, 100 * self.beat_s)
        self.min_snr = min_snr
        self.feature_names = [f"{kind}_band{k}" for kind in KINDS for k in range(1, len(edges))]
        self.feature_names.append("p_over_s_all")

    @torch.no_grad()
    def constrain(self) -> None:
        """Also keep the edges rising."""
        super().constrain()
        keep_rising(self.edges_hz, *self.limits["edges_hz"])

    def energy(self, records: Records) -> tuple[Tensor, Tensor, Tensor]:
        """Squared envelopes ``(batch, band, time)``, where they are valid, and the time after P."""
        (spectra, valid), rate = envelope_spectrum(records), self.sampling_rate
        n_bins = spectra.shape[-1]
        bands = pass_bands(self.edges_hz.to(valid.dtype), rate / ENVELOPE_STEP / n_bins, n_bins)
        energy = squared_envelopes(spectra, bands)
        # A gap in any live component is a gap, so that the sum keeps its meaning through time.
        live = valid.amax(-1, keepdim=True)
        whole = (valid + (1 - live)).amin(1) * live.amax(1)
        steps = torch.arange(valid.shape[-1], dtype=valid.dtype, device=valid.device)
        return energy[..., : len(steps)], whole, (steps * ENVELOPE_STEP - records.onset) / rate

    def measure(self, records: Records) -> Tensor:
        """``(batch, kind × band + 1)``."""
        energy, valid, time_s = self.energy(records)
        beat, delay = self.beat_s, records.s_delay_s.clamp_min(self.beat_s)[:, None]
        s_end = 1.5 * delay + self.s_length_s
        spans = [
            (delay * 0 - 1e9, delay * 0 - beat),
            (delay * 0 - 0.1 * beat, self.p_share * delay),
            (0.95 * delay, s_end),
            (s_end, 3 * delay + 5 * beat),
            (delay * 0, 4 * delay + 12 * beat),
        ]
        first, last = (torch.stack(ends, 1) for ends in zip(*spans, strict=True))
        inside = smooth_step(torch.minimum(time_s - first, last - time_s) / (0.2 * beat) + 0.5)
        windows = inside * valid[:, None]
        count = windows.sum(-1)[..., None]
        noise, p, s, coda, _ = safe_divide(windows @ energy.transpose(1, 2), count).unbind(1)
        step_s = ENVELOPE_STEP / self.sampling_rate
        _, has_p, has_s, has_coda, _ = (count * step_s > 0.7 * (last - first)).unbind(1)

        top_hz = records.usable_hz.clamp_max(self.sampling_rate / ENVELOPE_STEP)[:, None]
        clear = torch.maximum(p, s) > self.min_snr**2 * noise
        clear = clear & (self.edges_hz[1:] <= top_hz * 1.001) & has_s & (s > 1e-20)
        excess = (energy - noise[..., None]).clamp_min(0) * windows[:, -1:]
        total, moment = excess.sum(-1), excess @ time_s.clamp_min(0)
        upper = clear * (torch.arange(clear.shape[1], device=clear.device) > 0)
        overall = safe_divide((moment * upper).sum(1, True), (total * upper).sum(1, True))
        lateness = safe_log10(safe_divide(moment, total) + step_s) - safe_log10(overall + step_s)
        p_over_s = (safe_log10(p) - safe_log10(s)) / 2
        upper = clear & has_p & (torch.arange(clear.shape[1], device=clear.device) > 1)
        columns = [
            missing_unless(clear & has_p, p_over_s),
            missing_unless(clear & has_coda, (safe_log10(coda) - safe_log10(s)) / 2),
            missing_unless(clear & has_coda & (clear[:, 1:].sum(1, True) > 1), lateness),
            missing_unless(upper.any(1, True), weighted_mean(p_over_s, upper, 1, keepdim=True)),
        ]
        return torch.cat(columns, 1)

"""Spectral bands that persist in time, the mark of delay firing (Arrowsmith et al., 2006)."""

import math
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.discriminants.base import Discriminant
from seistorch.discriminants.sharing import normalised
from seistorch.discriminants.spectrograms import Spectrogram, Summary, snr_weights, stacked_features
from seistorch.discriminants.windows import noise_frames
from seistorch.functional.patterns import (
    PatternSums,
    binarise,
    component_pairs,
    first_items,
    frame_sums,
    hold_above,
    mean_autocorrelation,
    pattern_cepstrum,
    pattern_sums,
    spectral_contrast,
)
from seistorch.functional.safe import (
    missing_unless,
    squared_modulus,
    weighted_mean,
)
from seistorch.functional.spectra import POWER_FLOOR, stft, whole_frames
from seistorch.records import Records
from seistorch.settings import require

_LEAST_FRAMES, _LEAST_BINS = 2.5, 8
# A CPU is faster on pieces of a batch whose spectrograms stay in its cache.
_CPU_CELLS = 200_000


class DelayFired(Discriminant):
    """Mean cepstrum, three cross-correlations and three autocorrelations of binary spectrograms.

    The defaults suit short local records; :meth:`paper` has the published values.

    Args:
        sampling_rate: In Hz.
        duration_s: Length of the spectrogram from the P onset (the paper's w).
        narrow_hz: Width of the narrow running mean (sp1).
        wide_hz: Width of the wide running mean (sp2).
        max_quefrency_s: End of the cepstral window (cep), in true seconds.
        window_s: Length of the Hann window. Frames overlap by half.
        padding: The transform is this many windows long.
        band_hz: The frequencies used, as far as the sampling rate allows; ``None`` for all.
        noise_correction: The share of the pre-event noise's log spectrum that is taken off.
        snr_weighting: Weigh cells and components by how far they stand above the noise.
        stack_stations: Add two features from the patterns of all of an event's stations.
        temperature: Replace the threshold by a smooth step of this width in log power.
    """

    window: Tensor

    def __init__(
        self,
        sampling_rate: float,
        duration_s: float = 20.0,
        narrow_hz: float = 1.0,
        wide_hz: float = 4.0,
        max_quefrency_s: float = 0.6,
        window_s: float = 2.56,
        padding: int = 1,
        band_hz: Sequence[float] | None = (1.0, 40.0),
        noise_correction: float = 0.0,
        snr_weighting: bool = False,
        stack_stations: bool = False,
        temperature: float | None = None,
    ) -> None:
        super().__init__(sampling_rate)
        length = 2 * round(window_s * sampling_rate / 2)
        require(16 <= length <= 4096, f"window_s={window_s} must hold 16 to 4096 samples.")
        require(1 <= padding <= 4, f"padding={padding} must be 1 to 4.")
        require(narrow_hz < wide_hz, f"narrow_hz={narrow_hz} must be below wide_hz={wide_hz}.")
        require(0 <= noise_correction <= 1, f"noise_correction={noise_correction} must be 0 to 1.")
        require(temperature is None or temperature > 0, "temperature must be above 0, or null.")
        require(band_hz is None or len(band_hz) == 2, f"band_hz={band_hz} must be [low,high].")
        self.hop, self.n_fft = length // 2, length * padding
        self.bin_hz = sampling_rate / self.n_fft
        low, high = band_hz or (0.0, math.inf)
        top = math.floor(min(high, sampling_rate / 2) / self.bin_hz + 1e-6)
        self.band = slice(max(0, math.ceil(low / self.bin_hz - 1e-6)), top + 1)
        require(top - self.band.start >= _LEAST_BINS, f"band_hz={band_hz} holds too few bins.")
        self.register_buffer("window", torch.hann_window(length), persistent=False)

        window_s, widest_hz = length / sampling_rate, sampling_rate / 2
        self.duration_s = self.learnable("duration_s", duration_s, 2 * window_s, 2000 * window_s)
        self.narrow_hz = self.learnable("narrow_hz", narrow_hz, self.bin_hz / 2, widest_hz)
        self.wide_hz = self.learnable("wide_hz", wide_hz, 1.25 * self.bin_hz, widest_hz)
        self.max_quefrency_s = self.learnable(
            "max_quefrency_s", max_quefrency_s, 1 / sampling_rate, window_s / 2
        )
        # Shapes may not depend on a parameter's value, so the frames reach to a fixed time.
        self.reach_s = duration_s
        self.register_load_state_dict_post_hook(DelayFired._reach_loaded_duration)
        self.noise_correction, self.snr_weighting = noise_correction, snr_weighting
        self.stack_stations, self.temperature = stack_stations, temperature
        self.feature_names = [
            "cepstral_mean",
            *(f"cross_correlation_{pair}" for pair in ("zn", "ze", "ne")),
            *(f"autocorrelation_{component}" for component in "zne"),
            *(("stacked_cepstral_mean", "station_correlation") if stack_stations else ()),
        ]

    @classmethod
    def paper(cls, sampling_rate: float = 40.0, temperature: float | None = None) -> "DelayFired":
        """The published optimum, for cast blasts at 367 km."""
        return cls(
            sampling_rate,
            duration_s=150.0,
            narrow_hz=0.78125,
            wide_hz=1.171875,
            max_quefrency_s=3.2,
            window_s=6.4,
            padding=2,
            band_hz=None,
            temperature=temperature,
        )

    def _reach_loaded_duration(self, _: object) -> None:
        self.reach_s = max(self.reach_s, float(self.duration_s.detach()))

    def prepare_to_learn(self) -> None:
        """Leave the duration room to double."""
        self.reach_s = min(2 * float(self.duration_s.detach()), self.limits["duration_s"][1])
        self.limits["duration_s"] = (self.limits["duration_s"][0], self.reach_s)

    @torch.no_grad()
    def constrain(self) -> None:
        """Also keep the narrow mean narrower than the wide one."""
        super().constrain()
        self.narrow_hz.copy_(torch.minimum(self.narrow_hz, 0.9 * self.wide_hz))

    def frequencies_hz(self) -> Tensor:
        """The frequency of each row of the spectrogram."""
        bins = torch.arange(self.band.start, self.band.stop, device=self.window.device)
        return bins.to(self.window.dtype) * self.bin_hz

    def spectrogram(self, records: Records, reach_s: float | None = None) -> Spectrogram:
        """The first step, up to ``reach_s`` after the onset."""
        x, length = normalised(records), len(self.window)
        window = self.window.to(x.dtype)
        count = round((reach_s or self.reach_s) * self.sampling_rate) + self.hop
        span = slice(records.onset, records.onset + count)
        signal, valid = x[..., span], records.valid[..., span]
        if signal.shape[-1] < length:
            signal, valid = F.pad(signal, (0, length)), F.pad(valid, (0, length))
        spectra = stft(signal, window, self.hop, self.n_fft)[..., self.band, :]
        power = squared_modulus(spectra, floor=POWER_FLOOR)
        frames = whole_frames(valid, length, self.hop).to(x.dtype)
        bins = (self.frequencies_hz() <= records.usable_hz[:, None] * (1 + 1e-6)).to(x.dtype)
        weights: tuple[Tensor, ...] = (frames[:, :, None], bins[:, None, :, None])
        if self.noise_correction or self.snr_weighting:
            noise, whole = noise_frames(records, x, window, self.n_fft)
            noise = weighted_mean(noise[..., self.band, :], whole[:, :, None], -1, keepdim=True)
            if self.snr_weighting:
                weights += (snr_weights(power, noise, self.n_fft / length),)
            log_power = power.log() - self.noise_correction * (noise + POWER_FLOOR).log()
        else:
            log_power = power.log_()
        log_power = hold_above(log_power, bins, _LEAST_BINS)
        same_event = records.same_event() if self.stack_stations else None
        return Spectrogram(log_power, weights, frames, bins, same_event)

    def pattern(self, spectrogram: Spectrogram, narrow_hz: Tensor, wide_hz: Tensor) -> Tensor:
        """The binary spectrogram as ±1 times each cell's weight."""
        dtype = spectrogram.log_power.dtype
        narrow, wide = (narrow_hz.to(dtype) / self.bin_hz, wide_hz.to(dtype) / self.bin_hz)
        pattern = binarise(spectral_contrast(spectrogram.log_power, narrow, wide), self.temperature)
        for weight in spectrogram.weights:
            pattern = pattern * weight if torch.is_grad_enabled() else pattern.mul_(weight)
        return pattern

    def _frame_count(self, duration_s: Tensor, dtype: torch.dtype) -> Tensor:
        return duration_s.to(dtype) * self.sampling_rate / self.hop - 1

    def summarise(self, spectrogram: Spectrogram, pattern: Tensor, duration_s: Tensor) -> Summary:
        """The third step, for a list of durations."""
        count = self._frame_count(duration_s, pattern.dtype)
        durations = first_items(count, pattern.shape[-1], self.temperature is not None)
        raw = frame_sums(pattern, durations)
        frames = F.pad(spectrogram.frames, (0, 0, 0, 3 - pattern.shape[1]))
        return Summary(*raw, frames, spectrogram.bins, spectrogram.same_event)

    def _sums(self, summary: Summary, duration_s: Tensor) -> tuple[PatternSums, Tensor, Tensor]:
        """The sums, the frames of a whole record, and each component's weight."""
        profile, by_frame, frames, bins, _ = summary
        smooth, count = self.temperature is not None, self._frame_count(duration_s, frames.dtype)
        durations = first_items(count, frames.shape[-1], smooth)
        sums = pattern_sums((profile, by_frame), frames, bins, durations)
        nominal = count if smooth else count + ((count + 1e-3).floor() - count).detach()
        wide_enough = bins.sum(-1)[:, None, None] >= _LEAST_BINS
        present = (sums.frames > _LEAST_FRAMES) & (sums.energy > 1e-6) & wide_enough
        return sums, nominal, present * (sums.energy if self.snr_weighting else 1.0)

    def features(self, summary: Summary, duration_s: Tensor, max_quefrency_s: Tensor) -> Tensor:
        """The features for lists of durations and of quefrencies: ``(batch, D, Q, feature)``."""
        sums, nominal, weight = self._sums(summary, duration_s)
        present, lags = weight > 0, max_quefrency_s.to(nominal.dtype) * self.sampling_rate
        low = first_items(lags, self.n_fft // 2, self.temperature is not None)
        low = (low / low.sum(-1, keepdim=True)).T

        cepstra = pattern_cepstrum(sums.profile, sums.energy, self.n_fft)[..., 1:] @ low
        paired = torch.logical_and(*component_pairs(present)) & (sums.shared_frames > _LEAST_FRAMES)
        columns = [
            missing_unless(present.any(1)[..., None], weighted_mean(cepstra, weight[..., None], 1)),
            *missing_unless(paired, sums.correlation)[..., None].unbind(1),
            *missing_unless(present, mean_autocorrelation(sums, nominal))[..., None].unbind(1),
        ]
        if summary.same_event is not None:
            columns += stacked_features(sums, present, summary.same_event, low)
        return torch.stack(torch.broadcast_tensors(*columns), -1)

    def pieces(self, batch: Tensor | Records, reach_s: float | None = None) -> Iterator[Records]:
        """The batch as records, cut so that its device is at its fastest."""
        x = batch if isinstance(batch, Tensor) else batch.waveforms
        whole = self.stack_stations or torch.compiler.is_compiling() or x.device.type != "cpu"
        if whole or x.dim() != 3 or not x.numel():
            yield self.as_records(batch)
            return
        frames = (reach_s or self.reach_s) * self.sampling_rate / self.hop
        cells = x.shape[1] * frames * self.n_fft / 2
        size = max(1, int(_CPU_CELLS * torch.get_num_threads() / cells))
        if len(x) <= 2 * size:
            yield self.as_records(batch)
            return
        for first in range(0, len(x), size):
            yield self.as_records(batch[first : first + size])

    def _own_summary(self, batch: Tensor | Records) -> Summary:
        summaries = []
        for piece in self.pieces(batch):
            spectrogram = self.spectrogram(piece)
            pattern = self.pattern(spectrogram, self.narrow_hz, self.wide_hz)
            summaries.append(self.summarise(spectrogram, pattern, self.duration_s[None]))
        return Summary.cat(summaries)

    def cepstrum(self, waveforms: Tensor | Records) -> Tensor:
        """The cepstrum stacked over components, ``(batch, quefrency)``, a sample period apart."""
        sums, _, weight = self._sums(self._own_summary(waveforms), self.duration_s[None])
        cepstra = pattern_cepstrum(sums.profile, sums.energy, self.n_fft)
        return weighted_mean(cepstra, weight[..., None], 1)[:, 0]

    def measure(self, records: Tensor | Records) -> Tensor:
        """``(batch, 7)``, or 9 with ``stack_stations``."""
        summary = self._own_summary(records)
        return self.features(summary, self.duration_s[None], self.max_quefrency_s[None])[:, 0, 0]

    def forward(self, waveforms: Tensor | Records) -> Tensor:
        """A plain tensor becomes records piece by piece, while each is in the cache."""
        return self.measure(waveforms)

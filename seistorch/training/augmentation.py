"""Random changes that should not change an event's class, made on the records' own device."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from seistorch.functional.audio import torchaudio_functional
from seistorch.functional.filters import peak_of
from seistorch.functional.safe import squared_modulus
from seistorch.functional.spectra import POWER_FLOOR, cut
from seistorch.records import Records
from seistorch.settings import require

_SNR_SPREAD_DB = 20.0


def jitter_onsets(records: Records, most_s: float) -> Records:
    """Pick each P a little early or late. The S wave stays where it is in the record."""
    most, count = round(most_s * records.sampling_rate), records.waveforms.shape[-1]
    late = torch.randint(-most, most + 1, (len(records),), device=records.waveforms.device)
    s_delay_s = records.s_delay_s - late / records.sampling_rate
    return replace(
        records,
        waveforms=cut(records.waveforms, late, count),
        valid=cut(records.valid, late, count),
        s_delay_s=torch.maximum(s_delay_s, records.s_delay_s / 2),
    )


def drop_components(records: Records, chance: float) -> Records:
    """Hide components at random, but never a record's last."""
    draw = torch.rand_like(records.waveforms[..., :1]) * records.valid.any(-1, keepdim=True)
    kept = (draw >= chance) | (draw == draw.amax(1, keepdim=True))
    return replace(records, waveforms=records.waveforms * kept, valid=records.valid & kept)


def _noise_like(records: Records, x: Tensor) -> Tensor:
    """Fresh noise with the spectrum of each channel's own; white where there is none to copy."""
    count = x.shape[-1]
    before = x[..., : max(records.onset, 1)] * (records.onset > 0)
    colour = squared_modulus(torch.fft.rfft(before, count), floor=POWER_FLOOR).sqrt()
    phase = 2 * math.pi * torch.rand_like(colour)
    return torch.fft.irfft(torch.complex(colour * phase.cos(), colour * phase.sin()), count)


def add_own_noise(records: Records, snr_db: float) -> Records:
    """Add noise whose energy is ``snr_db`` below each record's, or up to 20 dB further below."""
    x = records.normalised()
    noise = _noise_like(records, x) * records.valid
    level_db = snr_db + _SNR_SPREAD_DB * torch.rand_like(records.s_delay_s)
    add_noise = torchaudio_functional().add_noise
    noisy = add_noise(x.flatten(1), noise.flatten(1), level_db).view_as(x).nan_to_num(0.0)
    peak = peak_of(records.waveforms)
    return replace(records, waveforms=noisy * peak)


@dataclass(frozen=True)
class Augmentation:
    """The fields are the keys under ``augment`` in ``configs/common/end_to_end.yaml``."""

    noise_snr_db: float | None = 20.0
    onset_jitter_s: float = 0.1
    drop_components: float = 0.1

    def __post_init__(self) -> None:
        snr_db, jitter_s, chance = self.noise_snr_db, self.onset_jitter_s, self.drop_components
        require(abs(snr_db or 0) <= 100, f"augment.noise_snr_db={snr_db} must be -100 to 100.")
        require(0 <= jitter_s <= 60, f"augment.onset_jitter_s={jitter_s} must be 0 to 60.")
        require(0 <= chance <= 1, f"augment.drop_components={chance} must be 0 to 1.")

    @torch.no_grad()
    def __call__(self, records: Records) -> Records:
        if self.noise_snr_db is not None:
            records = add_own_noise(records, self.noise_snr_db)
        if self.onset_jitter_s:
            records = jitter_onsets(records, self.onset_jitter_s)
        return drop_components(records, self.drop_components) if self.drop_components else records

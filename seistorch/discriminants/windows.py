"""The spectra of phase windows and of the noise, shared by the discriminants."""

import torch
from torch import Tensor

from seistorch.discriminants.sharing import normalised, shared
from seistorch.functional.masks import as_weights
from seistorch.functional.safe import squared_modulus, weighted_mean
from seistorch.functional.spectra import power_density, stft, tukey_window, whole_frames
from seistorch.records import Records

_RAMP = 0.2


def window_spectrum(
    records: Records, x: Tensor, start_s: Tensor, length_s: Tensor, n_fft: int
) -> tuple[Tensor, Tensor]:
    """The power density in a window of each record, with gradients for its start and length.

    Args:
        records: The source of the validity mask and the time axis.
        x: The waveforms to measure, shaped like ``records.waveforms``.
        start_s: Seconds after the P onset, ``(batch,)``.
        length_s: It is shortened to what ``n_fft`` samples hold.
        n_fft: The length of the transform.

    Returns:
        The density ``(batch, 3, frequency)``, and whether the window has no gap ``(batch, 3)``.
    """
    rate = records.sampling_rate
    length_s = length_s.clamp(4 / rate, (n_fft - 2) / rate / (1 + _RAMP))
    # With nothing before the onset, the rising flank moves inside the record.
    start_s = torch.maximum(start_s, length_s * _RAMP / 2 - records.onset / rate)
    first = ((start_s - length_s * _RAMP / 2) * rate).detach().floor()[:, None]
    after_onset = first.to(x.dtype) + torch.arange(n_fft, dtype=x.dtype, device=x.device)
    window = tukey_window(after_onset / rate, start_s[:, None], length_s[:, None], _RAMP)[:, None]
    # Beyond the record's end its last sample is read, and counts for nothing.
    index = (after_onset.long() + records.onset).clamp_(0, x.shape[-1] - 1)
    index = index[:, None].expand(-1, x.shape[1], -1)
    inside = (x.shape[-1] - records.onset - after_onset).clamp_(0, 1)[:, None]
    valid = as_weights(records.valid.gather(-1, index), x.dtype)
    present = ((window * inside * valid).sum(-1) / window.sum(-1)).detach() > 0.99
    return power_density(x.gather(-1, index) * inside, window, rate, n_fft), present


def noise_frames(records: Records, x: Tensor, window: Tensor, n_fft: int) -> tuple[Tensor, Tensor]:
    """Power ``(batch, 3, frequency, time)`` in frames before the onset, and which are whole."""
    length, hop = len(window), len(window) // 2
    end = records.onset - length // 8
    if end < length:
        power = x.new_zeros((*x.shape[:2], n_fft // 2 + 1, 1))
        return power, torch.zeros_like(records.valid[..., :1])
    span = slice((end - length) % hop, end)
    power = squared_modulus(stft(x[..., span], window, hop, n_fft))
    return power, whole_frames(records.valid[..., span], length, hop)


def noise_spectrum(records: Records, x: Tensor, frame: int) -> tuple[Tensor, Tensor]:
    """The mean power density before the onset, on the frequencies of a transform of ``frame``.

    Returns:
        The density ``(batch, 3, frequency)``, 0 where there is no noise to measure, and whether
        there is ``(batch, 3)``.
    """
    window = torch.hann_window(frame, dtype=x.dtype, device=x.device)
    power, whole = noise_frames(records, x, window, frame)
    scale = 2 / records.sampling_rate / window.square().sum()
    return weighted_mean(power.mT, whole[..., None], -2) * scale, whole.any(-1)


@shared
def normalised_noise(records: Records, frame: int) -> Tensor:
    """The density of :func:`noise_spectrum` for the normalised waveforms."""
    return noise_spectrum(records, normalised(records), frame)[0]

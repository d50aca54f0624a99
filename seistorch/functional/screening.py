"""A quick estimate of the correlation stack, to find the few lags that deserve an exact one."""

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.functional.correlation import blocks, count_lags, unit_windows, whole_windows
from seistorch.functional.filters import fast_length
from seistorch.functional.safe import safe_divide, squared_modulus
from seistorch.functional.stacking import Windows, empty_beside, live_weight
from seistorch.functional.tiles import may_have_gaps
from seistorch.functional.workers import single_threaded_workers

_SCREENED_BINS = 1 << 23
# Blocks are this many times a template's span, and a CPU is fastest on about this many at once.
_BLOCK_SPANS, _CPU_BLOCKS, _CPU_TEMPLATES = 4, 16, 32
# The share of a stack's power that may be lost with the frequencies on either side of the band.
_LOST_POWER = 1e-4


def _levelled(x: Tensor, length: int, first: int) -> Tensor:
    """Samples over the norm of the window centred on them, which is taken at an eighth's steps."""
    step = max(1, length // 8)
    pieces = blocks(F.pad(x, (first % step, 0)), step, 1)
    energy = pieces.norm(dim=-1).square()
    # Steps within a gap hold zeros, and must not lower the level of those beside it.
    total, filled = F.avg_pool1d(torch.stack([energy, energy.sign()]), 9, 1, 4)
    gain = (total / filled * (length / step)).rsqrt().nan_to_num(0.0, 0.0)
    return (pieces * gain[:, None]).flatten()[first % step :][: len(x)]


def _band(units: Tensor, n_fft: int) -> slice:
    """The bins of ``n_fft`` that any template needs, on data that are filtered as it is."""
    power = squared_modulus(torch.fft.rfft(units)).square().sum(1)
    shares = safe_divide(power, power.sum(-1, keepdim=True)).amax(0).cpu().numpy().cumsum()
    first, last = np.searchsorted(shares, [_LOST_POWER, shares[-1] - _LOST_POWER])
    finer = n_fft / units.shape[-1]
    return slice(max(0, int((first - 1) * finer)), math.ceil((last + 1) * finer) + 1)


def _transpose(out: Tensor, matrix: Tensor) -> Tensor:
    """Into ``out``. NumPy's loop takes half the time of torch's."""
    if not matrix.is_cpu:
        return out.copy_(matrix.T)
    np.copyto(out.numpy(), matrix.numpy().T)
    return out


def _by_bin(spectra: Tensor, band: slice) -> Tensor:
    """``(a, b, bin)`` as a matrix for each bin of a band."""
    rows = spectra.flatten(0, 1)[:, band]
    return _transpose(rows.new_empty(rows.shape[::-1]), rows).unflatten(1, spectra.shape[:2])


def _spectra(units: Tensor, shifts: Tensor, n_fft: int, band: slice) -> Tensor:
    """``(bin, template, channel)``, of windows that are each moved by their shift."""
    places = shifts[..., None] + torch.arange(units.shape[-1], device=units.device)
    placed = units.new_zeros(*units.shape[:2], n_fft).scatter_(-1, places, units)
    return _by_bin(torch.fft.rfft(placed, norm="forward"), band).conj_physical_()


def _stack(
    total: Tensor, spectra: list[Tensor], pieces: Tensor, band: slice, firsts: range, n_blocks: int
) -> None:
    """Fill ``(template, block, lag)``, ``n_blocks`` at a time from each of ``firsts``."""
    n_fft, sizes = pieces.shape[-1], [some.shape[1] for some in spectra]
    summed = spectra[0].new_zeros(sizes[0] * n_blocks, n_fft // 2 + 1)
    for first in firsts:
        part = _by_bin(torch.fft.rfft(pieces[:, first : first + n_blocks]), band)
        for some, out in zip(spectra, total.split(sizes), strict=True):
            product = torch.bmm(some, part)
            own = summed[: product[0].numel()]
            _transpose(own[:, band], product.flatten(1))
            stacks = torch.fft.irfft(own, n_fft, norm="forward")[:, : total.shape[-1]]
            out[:, first : first + n_blocks] = stacks.unflatten(0, product.shape[1:])


@torch.no_grad()
def screening_totals(data: Tensor, windows: Windows, first_sample: int) -> tuple[Tensor, Tensor]:
    """The first of :func:`screening_sums`, and the live windows that give the second."""
    data, length = data.detach(), windows.waveforms.shape[-1]
    reach = int(windows.shifts.max())
    span = length + reach
    lags, n_fft = (
        count_lags(data.shape[-1], span),
        min(1 << round(math.log2(_BLOCK_SPANS * span)), fast_length(data.shape[-1])),
    )
    hop = n_fft - span + 1
    live = torch.ones(len(data), lags + reach, dtype=torch.bool, device=data.device)
    levelled = empty_beside(data, len(data), -(-lags // hop) * hop + span - 1)
    levelled[:, data.shape[-1] :] = 0

    def level(channel: int) -> None:
        if may_have_gaps(x := data[channel]):
            live[channel], x = whole_windows(x.isfinite(), length), x.nan_to_num(0.0, 0.0, 0.0)
        levelled[channel, : len(x)] = _levelled(x, length, first_sample)

    units = unit_windows(windows.waveforms.to(data.dtype)) * windows.weights[..., None]
    pieces, band = blocks(levelled, n_fft, span), _band(units, n_fft)
    total = empty_beside(data, len(units), pieces.shape[1], hop)
    n_templates = max(1, _SCREENED_BINS // (len(data) * n_fft))
    n_blocks = _CPU_BLOCKS if data.is_cpu else max(8, n_templates)
    size = _CPU_TEMPLATES if data.is_cpu else n_templates
    firsts = range(0, pieces.shape[1], n_blocks)
    threads = min(torch.get_num_threads(), len(firsts)) if data.is_cpu else 1
    with single_threaded_workers(threads) as each:
        each(level, range(len(data)))
        for some in (slice(k, k + n_templates) for k in range(0, len(units), n_templates)):
            groups = zip(units[some].split(size), windows.shifts[some].split(size), strict=True)
            spectra = each(lambda group: _spectra(group[0], group[1], n_fft, band), groups)
            stack = partial(_stack, total[some], spectra, pieces, band, n_blocks=n_blocks)
            each(stack, [firsts[k::threads] for k in range(threads)])
    return total.flatten(1)[:, :lags], live


def screening_sums(data: Tensor, windows: Windows, first_sample: int = 0) -> tuple[Tensor, Tensor]:
    """An estimate of ``exact_sums`` for band-passed data, by one inverse transform a template.

    Normalising the data first makes the rest linear, so the channels are summed as spectra. The
    estimate is close where the level is steady, as it is around a weak event, and not where a
    window overlaps a gap. Given the data's ``first_sample`` on a longer grid, it does not depend
    on where they were cut.
    """
    total, live = screening_totals(data, windows, first_sample)
    return total, live_weight(live, windows, total.shape[1])

"""Correlations summed over channels, fast and without gradients, for long data.

``data`` are ``(channel, time)`` with NaN in gaps. The sums are two tensors of
``(template, lag)``: the weighted sum of the live channels' coefficients, and of their weights.
The second has a single column while no channel drops out.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from seistorch.functional.correlation import block_length, count_lags, unit_windows
from seistorch.functional.masks import all_along, any_along, as_weights
from seistorch.functional.tiles import Tile
from seistorch.functional.workers import single_threaded_workers

# Lags are worked on in pieces of about this many, which threads share out.
_CPU_PIECE_LAGS, _GPU_PIECE_LAGS, _LEAST_PIECE_LAGS = 3 << 16, 1 << 22, 1 << 15
# Each piece repeats twice the greatest shift, so it is at least this many times as long.
_LEAST_PIECE_SHIFTS = 8
_GPU_SAMPLES = 1 << 24


@dataclass(frozen=True)
class Windows:
    """Templates of one length.

    Attributes:
        waveforms: ``(template, channel, length)``.
        shifts: ``(template, channel)``: each window's start in samples after the template's.
        weights: ``(template, channel)``: 0 for a channel that the template lacks.
    """

    waveforms: Tensor
    shifts: Tensor
    weights: Tensor

    def __getitem__(self, templates: slice | Tensor) -> "Windows":
        return Windows(self.waveforms[templates], self.shifts[templates], self.weights[templates])

    def to(self, device: torch.device) -> "Windows":
        """The same on a device."""
        return Windows(self.waveforms.to(device), self.shifts.to(device), self.weights.to(device))


def live_weight(live: Tensor, windows: Windows, lags: int) -> Tensor:
    """The sum of the weights of each template's live windows, given ``(channel, window)``."""
    steady, some = all_along(live, -1), any_along(live, -1)
    weight = (windows.weights * steady).sum(-1, keepdim=True)
    broken = (some & ~steady).nonzero()[:, 0].tolist()
    weight = weight.repeat(1, lags if broken else 1)
    for channel in broken:
        on = as_weights(live[channel], weight.dtype)
        shifts, shares = windows.shifts[:, channel].tolist(), windows.weights[:, channel].tolist()
        for row, shift, share in zip(weight, shifts, shares, strict=True):
            row.add_(on[shift : shift + lags], alpha=share)
    return weight


def empty_beside(like: Tensor, *shape: int) -> Tensor:
    """Of its dtype and device. NumPy asks for huge pages, which are far quicker to touch."""
    if like.is_cpu:
        return torch.from_numpy(np.empty(shape, like[:0].numpy().dtype))
    return like.new_empty(shape)


def _add_one_by_one(total: Tensor, tile: Tile, own: Windows, reach: int, signed: bool) -> None:
    """Add one channel to the stacks. On a CPU, each template's arrays stay in the cache."""
    gains, spectra = tile.gains, tile.spectra_of(own.waveforms)
    columns = zip(spectra, own.shifts[:, 0].tolist(), own.weights[:, 0].tolist(), strict=True)
    for k, (spectrum, shift, weight) in enumerate(columns):
        if weight:
            products = tile.products(spectrum)
            if tile.has_hard:
                tile.correct(products, own.waveforms[k])
            factor = products.mul_(gains).abs() if signed else gains
            first = k * total.shape[1] + 2 * (reach - shift)
            target = total.as_strided(gains.shape, gains.stride(), first)
            target.addcmul_(products, factor, value=weight)


def _add_together(total: Tensor, tile: Tile, own: Windows, reach: int, signed: bool) -> None:
    """The same in a few large operations, for a GPU."""
    count, size = tile.gains.numel() - 2 * reach, max(1, _GPU_SAMPLES // tile.gains.numel())
    for some in (slice(first, first + size) for first in range(0, len(total), size)):
        products = tile.products(tile.spectra_of(own.waveforms[some]))
        if tile.has_hard:
            tile.correct(products, own.waveforms[some])
        cc = (products * tile.gains).flatten(1)
        rows = torch.arange(len(cc), device=cc.device)
        cc = cc.unfold(1, count, 2)[rows, own.shifts[some, 0]]
        target = total[some, 2 * reach : 2 * reach + count]
        target.addcmul_(cc * cc.abs() if signed else cc, own.weights[some].to(cc.dtype))


def _paired_sums(data: Tensor, windows: Windows, signed_square: bool, live: Tensor) -> Tensor:
    """Overlap-save on both halves of the lags at once, and ``live`` filled in.

    Returns:
        ``(template, lag of a half, half)``, whose rows are each one run of memory.
    """
    length, reach = windows.waveforms.shape[-1], int(windows.shifts.max())
    half = -(-(live.shape[-1] - reach) // 2)
    n_fft = block_length(length, half + reach + length - 1)
    count = half + reach + -(half + reach) % (n_fft - length + 1)
    # A window that starts late adds its first values before lag 0.
    total = empty_beside(data, len(windows.weights), 2 * (reach + count)).zero_()
    units = unit_windows(windows.waveforms.to(data.dtype))
    add = _add_one_by_one if data.is_cpu else _add_together
    for channel in windows.weights.any(0).nonzero()[:, 0].tolist():
        halves = [data[channel, first:][: count + length - 1] for first in (0, half)]
        tile = Tile(halves, count, length, n_fft)
        live[channel, :half] = tile.live[0, :half]
        live[channel, half:] = tile.live[1, : live.shape[-1] - half]
        own = Windows(*(x[:, channel, None] for x in (units, windows.shifts, windows.weights)))
        add(total, tile, own, reach, signed_square)
    return total[:, 2 * reach : 2 * (reach + half)].unflatten(1, (half, 2))


def _end_to_end(pairs: Tensor, out: Tensor) -> None:
    """The first half and then the second, into ``out``, which may be the same memory."""
    rows = 1 if out.is_cpu else len(out)
    for some, target in zip(pairs.split(rows), out.split(rows), strict=True):
        target.copy_(torch.cat(some.unbind(-1), 1)[:, : out.shape[1]])


def _piece_lags(data: Tensor, lags: int, reach: int) -> int:
    count = max(1, round(lags / (_CPU_PIECE_LAGS if data.is_cpu else _GPU_PIECE_LAGS)))
    count += -count % torch.get_num_threads() if data.is_cpu else 0
    count = min(count, max(1, lags // max(_LEAST_PIECE_LAGS, _LEAST_PIECE_SHIFTS * reach)))
    return -(-lags // count)


@torch.no_grad()
def exact_totals(data: Tensor, windows: Windows, signed_square: bool) -> tuple[Tensor, Tensor]:
    """The first of :func:`exact_sums`, and the live windows that give the second."""
    data, length, reach = data.detach(), windows.waveforms.shape[-1], int(windows.shifts.max())
    lags = count_lags(data.shape[-1], length + reach)
    live = data.new_zeros(len(data), lags + reach, dtype=torch.bool)
    if (size := _piece_lags(data, lags, reach)) == lags:
        pairs = _paired_sums(data, windows, signed_square, live)
        _end_to_end(pairs, total := pairs.flatten(1)[:, :lags])
        return total, live
    total, firsts = empty_beside(data, len(windows.weights), lags), range(0, lags, size)

    def add(first: int) -> None:
        samples = data[:, first:][:, : size + reach + length - 1]
        own = live[:, first:][:, : size + reach]
        _end_to_end(_paired_sums(samples, windows, signed_square, own), total[:, first:][:, :size])

    with single_threaded_workers(min(torch.get_num_threads(), len(firsts)) * data.is_cpu) as each:
        each(add, firsts)
    return total, live


def exact_sums(
    data: Tensor, windows: Windows, signed_square: bool = False
) -> tuple[Tensor, Tensor]:
    """Sums of the fully normalised coefficients C, or with ``signed_square`` of C|C|."""
    total, live = exact_totals(data, windows, signed_square)
    return total, live_weight(live, windows, total.shape[1])

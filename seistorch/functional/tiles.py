"""A stretch of one channel, made ready to be correlated with any number of templates."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.functional.correlation import (
    resolvable,
    unit_windows,
    whole_windows,
    window_energy,
)
from seistorch.functional.filters import window_sums

_FLOAT32_RANGE = 200.0
# A sum of squares this many times the energy about the mean leaves that good to 1e-5.
_MOST_CANCELLATION = 16.0


def _energy(x: Tensor, length: int) -> Tensor:
    """``window_energy``, in half its time on a CPU while no window has an offset to speak of."""
    if x.is_cpu:
        squares, total = window_sums(x * x, length), window_sums(x, length)
        energy = torch.addcmul(squares, total, total, value=-1 / length)
        if squares.sub_(energy, alpha=_MOST_CANCELLATION).amax() <= 0:
            return energy
    return window_energy(x, length)


def may_have_gaps(x: Tensor) -> bool:
    """A GPU masks its samples in less time than it takes to ask it whether it must."""
    return not (x.is_cpu and x.sum().isfinite())


def _padded(x: Tensor, count: int) -> Tensor:
    return F.pad(x, (0, count - len(x))) if len(x) < count else x


def _without_gaps(x: Tensor, length: int, count: int) -> tuple[Tensor, Tensor]:
    """The samples of ``count`` windows, and one over each one's norm. Both are 0 in gaps."""
    if len(x) < length:
        return x.new_zeros(count + length - 1), x.new_zeros(count)
    valid = x.isfinite() if may_have_gaps(x) else None
    x = x if valid is None else torch.where(valid, x, 0.0)
    gains = _energy(x, length).rsqrt_().nan_to_num_(0.0, 0.0)
    gains = gains if valid is None else gains.mul_(whole_windows(valid, length))
    return _padded(x, count + length - 1), _padded(gains, count)


class Tile:
    """The block spectra and the window norms of two stretches of ``count`` windows each.

    One is the real part of a complex signal, and the other the imaginary part. That is quicker
    than two real transforms.

    Attributes:
        gains: What turns :meth:`products` into coefficients.
        live: Which windows give one, ``(stretch, window)``.
        has_hard: Whether :meth:`correct` has anything to do.
    """

    def __init__(self, pair: Sequence[Tensor], count: int, length: int, n_fft: int) -> None:
        self._n_fft, self._hop = n_fft, n_fft - length + 1
        samples, norms = zip(*(_without_gaps(x, length, count) for x in pair), strict=True)
        pieces = torch.stack([x.unfold(0, n_fft, self._hop) for x in samples])
        gains = torch.stack(norms).unflatten(1, (-1, self._hop))
        centred = pieces - pieces.mean(-1, keepdim=True)
        # Rounding in a transform spreads over its whole block, so the few blocks that hold a
        # large event beside a quiet window are done in float64. MPS leaves those to the CPU.
        size = centred.norm(dim=-1, keepdim=True)
        is_hard = ~(size * gains.amax(-1, keepdim=True) < _FLOAT32_RANGE)
        self._hard = is_hard[..., 0].nonzero(as_tuple=True)
        self.has_hard = len(self._hard[0]) > 0
        if self.has_hard:
            exact = pieces[self._hard].to("cpu" if pieces.is_mps else pieces.device).double()
            gains[self._hard] = resolvable(gains[self._hard].to(exact.device), exact).to(gains)
            self._hard_spectra, centred[self._hard] = torch.fft.rfft(exact), 0.0
        self.live = gains.flatten(1).bool()
        # At one size, neither block of a pair can drown the other.
        size = torch.where(is_hard | (size == 0), 1.0, size)
        self._spectra = torch.fft.fft(torch.complex(*centred.div_(size)))
        self.gains = torch.view_as_real(torch.complex(*gains.mul_(size))).flatten(1)

    def products(self, spectra: Tensor) -> Tensor:
        """Templates ``(..., 1, bin)`` against every window, ``(..., block, window × stretch)``."""
        pairs = torch.view_as_real(torch.fft.ifft(self._spectra * spectra, norm="forward"))
        return pairs.as_strided((*pairs.shape[:-2], 2 * self._hop), (*pairs.stride()[:-2], 1))

    def correct(self, products: Tensor, units: Tensor) -> None:
        """Fill in the hard blocks, which :meth:`products` leaves out, from ``(..., 1, length)``."""
        units = unit_windows(units.to(self._hard_spectra.device).double())
        exact = self._hard_spectra * torch.fft.rfft(units, self._n_fft).conj()
        exact = torch.fft.irfft(exact, self._n_fft)[..., : self._hop].to(products.dtype)
        stretch, block = self._hard
        products.unflatten(-1, (-1, 2)).mT[..., block, stretch, :] = exact.to(products.device)

    def spectra_of(self, units: Tensor) -> Tensor:
        """What :meth:`products` takes, of templates with zero mean and unit norm."""
        return torch.fft.fft(units, self._n_fft, norm="forward").conj_physical_()

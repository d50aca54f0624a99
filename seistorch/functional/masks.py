"""Arithmetic on masks. On a CPU torch vectorises it for bytes, and not for booleans."""

import torch
from torch import Tensor


def _as_bytes(mask: Tensor) -> Tensor:
    # torch 2.14 compiles reductions of such a view to wrong results.
    return mask.to(torch.uint8) if torch.compiler.is_compiling() else mask.view(torch.uint8)


def as_weights(mask: Tensor, dtype: torch.dtype) -> Tensor:
    """1 for True and 0 for False. Weights that are numbers already stay as they are."""
    return (_as_bytes(mask) if mask.dtype == torch.bool else mask).to(dtype)


def any_along(mask: Tensor, dim: int, keepdim: bool = False) -> Tensor:
    """As ``mask.any(dim)``."""
    if torch.compiler.is_compiling() or not mask.shape[dim]:
        return mask.any(dim, keepdim)
    return _as_bytes(mask).amax(dim, keepdim).bool()


def all_along(mask: Tensor, dim: int) -> Tensor:
    """As ``mask.all(dim)``."""
    if torch.compiler.is_compiling() or not mask.shape[dim]:
        return mask.all(dim)
    return _as_bytes(mask).amin(dim).bool()

"""Tensors that depend on sizes and settings alone, made once for each precision and device."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, TypeVar

import torch
from torch import Tensor

T = TypeVar("T")

_KEPT = 16


def constant(make: Callable[..., T]) -> Callable[..., T]:
    """Decorates ``make(like, *numbers)``, which may read only the dtype and device of ``like``.

    Callers share the result, and must not change it.
    """

    @lru_cache(_KEPT)
    def kept(dtype: torch.dtype, device: torch.device, *numbers: Hashable) -> T:
        # What is made for inference could not enter a later backward pass.
        with torch.inference_mode(False), torch.no_grad():
            return make(torch.empty(0, dtype=dtype, device=device), *numbers)

    @wraps(make)
    def made(like: Tensor, *numbers: Any) -> T:
        # Tracing runs on stand-ins for tensors, which must not outlive it.
        if torch.compiler.is_compiling() or torch.jit.is_tracing() or type(like) is not Tensor:
            return make(like, *numbers)
        return kept(like.dtype, like.device, *numbers)

    return made

"""Arithmetic whose value and gradient stay finite on dead and padded channels."""

import torch
from torch import Tensor

from seistorch.functional.masks import as_weights


def safe_divide(numerator: Tensor, denominator: Tensor) -> Tensor:
    """The quotient, and 0 where the denominator is too small to square in the backward pass."""
    usable = denominator.abs() > torch.finfo(denominator.dtype).tiny ** 0.5
    return torch.where(usable, numerator / torch.where(usable, denominator, 1.0), 0.0)


def safe_sqrt(x: Tensor) -> Tensor:
    """The square root, with value and gradient 0 at and below 0."""
    positive = x > torch.finfo(x.dtype).tiny
    return torch.where(positive, torch.where(positive, x, 1.0).sqrt(), 0.0)


def safe_log10(x: Tensor) -> Tensor:
    """The logarithm, with a floor of -30."""
    return x.clamp_min(1e-30).log10()


def squared_modulus(z: Tensor, floor: float = 0.0) -> Tensor:
    """The power of a complex tensor, plus a floor."""
    power = torch.add(*torch.view_as_real(z.resolve_conj()).square().unbind(-1))
    return power.add_(floor) if floor else power


def weighted_mean(x: Tensor, weights: Tensor, dim: int, keepdim: bool = False) -> Tensor:
    """The mean under weights or a mask that broadcasts with ``x``; 0 where they are all 0."""
    weights = as_weights(weights, x.dtype)
    products = x * weights
    if weights.dim() < products.dim() or weights.shape[dim] == 1:
        weights = weights.expand_as(products)
    return safe_divide(products.sum(dim, keepdim), weights.sum(dim, keepdim))


def missing_unless(present: Tensor, values: Tensor) -> Tensor:
    """NaN where a value could not be measured. As a last step, it keeps NaN out of gradients."""
    return torch.where(present, values, torch.nan)


def straight_through(exact: Tensor, smooth: Tensor) -> Tensor:
    """The value of ``exact`` with the gradient of ``smooth``."""
    return exact.detach() + (smooth - smooth.detach())

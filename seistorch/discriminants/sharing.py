"""Steps that several discriminants have in common, which a set of them takes once for a batch."""

from collections.abc import Callable, Hashable
from copy import copy
from functools import wraps
from typing import TypeVar

import torch
from torch import Tensor

from seistorch.functional.filters import fast_length
from seistorch.functional.masks import as_weights
from seistorch.records import Records

T = TypeVar("T")

ENVELOPE_STEP = 4
"""Samples to each value of an envelope. Bands must lie below the sampling rate over this."""

# Steps of zeros after a record, in which the band filters ring out.
_RINGING_STEPS = 32
_STEPS = "_shared_steps"


def sharing(records: Records) -> Records:
    """The same records, which now keep the result of each :func:`shared` step."""
    if torch.compiler.is_compiling():
        return records
    records = copy(records)
    vars(records)[_STEPS] = {}
    return records


def shared(step: Callable[..., T]) -> Callable[..., T]:
    """Decorates ``step(records, *numbers)``. Its callers must not change the result."""

    @wraps(step)
    def taken(records: Records, *numbers: Hashable) -> T:
        if torch.compiler.is_compiling() or (done := vars(records).get(_STEPS)) is None:
            return step(records, *numbers)
        if (key := (step, *numbers)) not in done:
            done[key] = step(records, *numbers)
        return done[key]

    return taken


@shared
def normalised(records: Records) -> Tensor:
    """As ``records.normalised()``."""
    return records.normalised()


@shared
def envelope_spectrum(records: Records) -> tuple[Tensor, Tensor]:
    """The bins that an envelope's steps resolve, and 1 for the valid steps, by component."""
    x = normalised(records)
    n_bins = fast_length(x.shape[-1] // ENVELOPE_STEP + _RINGING_STEPS)
    spectrum = torch.fft.rfft(x, ENVELOPE_STEP * n_bins)[..., :n_bins]
    return spectrum, as_weights(records.valid[..., ::ENVELOPE_STEP], x.dtype)

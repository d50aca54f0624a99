"""Ragged traces as batches: grouped by what they share, and padded to one length."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from seistorch.functional.filters import fast_length

Key = TypeVar("Key", bound=Hashable)
Device = torch.device | str

OFFSET_DECIMALS = 4
"""Traces share a resampling kernel if their offsets agree to this many decimals of a sample."""

_SHORTEST_BATCH = 128
# Of continuous data a CPU takes what stays in its cache, and a GPU enough to keep it busy.
_CPU_SAMPLES, _GPU_SAMPLES = 1 << 18, 1 << 23


def groups(keys: Iterable[Key]) -> dict[Key, list[int]]:
    """The positions at which each key stands."""
    found = defaultdict(list)
    for position, key in enumerate(keys):
        found[key].append(position)
    return found


def batch_length(length: int) -> int:
    """A trace's length, rounded up so that those near it share its batch."""
    return fast_length(max(length, _SHORTEST_BATCH))


def bounded_batches(
    keys: Iterable[Hashable], lengths: Sequence[int], device: Device
) -> Iterator[tuple[list[int], int]]:
    """The positions of traces with one key and about one length, and the greatest length."""
    most = _CPU_SAMPLES if torch.device(device).type == "cpu" else _GPU_SAMPLES
    for (_, length), rows in groups(zip(keys, map(batch_length, lengths), strict=True)).items():
        size = max(1, most // length)
        for some in (rows[first : first + size] for first in range(0, len(rows), size)):
            yield some, max(_SHORTEST_BATCH, *(lengths[row] for row in some))


def sent(array: np.ndarray, device: Device) -> Tensor:
    """The array on a device. A GPU copies it while the CPU goes on."""
    tensor = torch.from_numpy(array)
    if torch.device(device).type == "cuda":
        return tensor.pin_memory().to(device, non_blocking=True)
    return tensor.to(device)


def stacked(traces: Sequence[np.ndarray], length: int, device: Device) -> Tensor:
    """``(trace, length)``, each less its first sample and continued by its last.

    The offset goes before the samples become float32, which would round a large one.
    """
    batch = np.empty((len(traces), length), np.float32)
    for row, trace in zip(batch, traces, strict=True):
        np.subtract(trace, trace[0], out=row[: len(trace)], casting="unsafe")
        row[len(trace) :] = row[len(trace) - 1]
    return sent(batch, device)

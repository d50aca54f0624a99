"""Feeds events to the front end in batches that suit the device, while processes decode ahead."""

import ctypes
import multiprocessing
import platform
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol, TypeVar

import torch
from torch.utils.data import DataLoader, Dataset

from seistorch.errors import SeistorchError


class Decoded(Protocol):
    """An event's samples, on their way to the front end."""

    @property
    def n_samples(self) -> int: ...


T = TypeVar("T")
Event = TypeVar("Event", bound=Decoded)

# On a CPU a batch should stay in the cache. It counts the samples of all components.
CPU_BATCH_SAMPLES = 3 * 2**19
# At its peak the work holds about this much for each decoded sample, with room to spare.
_BYTES_PER_SAMPLE = 400
# For a device that does not tell its free memory.
_ASSUMED_FREE_BYTES = 2**32
# Beyond this, the decoded samples would crowd the host's memory for no gain.
_MOST_BATCH_SAMPLES = 2**26
_CHUNK_EVENTS, _LEAST_CHUNKS = 32, 4
# A process takes about as long to start as this many events take to read.
_LEAST_EVENTS_PER_WORKER = 48
_LOCKS_NEEDED = 256
# M_TRIM_THRESHOLD and M_MMAP_THRESHOLD of malloc.h.
_MALLOC_SETTINGS = {-1: 2**28, -3: 2**25}


def batch_samples(device: torch.device | str) -> int:
    """How many decoded samples a batch may have."""
    device = torch.device(device)
    if device.type == "cpu":
        return CPU_BATCH_SAMPLES
    free = torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else _ASSUMED_FREE_BYTES
    return min(free // _BYTES_PER_SAMPLE, _MOST_BATCH_SAMPLES)


def _is_out_of_memory(error: RuntimeError) -> bool:
    # Apple's MPS and cuFFT raise plain RuntimeErrors.
    words = ("out of memory", "alloc_failed")
    return isinstance(error, torch.OutOfMemoryError) or any(w in str(error).lower() for w in words)


def in_batches(
    events: Iterable[Event], work: Callable[[list[Event]], T], most_samples: int
) -> Iterator[T]:
    """The work's result for each batch of whole events. Batches halve when memory runs out."""
    waiting: list[Event] = []
    events = iter(events)
    while True:
        size = sum(event.n_samples for event in waiting)
        while size < most_samples and (event := next(events, None)) is not None:
            waiting.append(event)
            size += event.n_samples
        if not waiting:
            return
        count = len(waiting)
        while count > 1 and size - waiting[count - 1].n_samples >= most_samples:
            count -= 1
            size -= waiting[count].n_samples
        try:
            result = work(waiting[:count])
        except RuntimeError as error:
            if not _is_out_of_memory(error):
                raise
            if count == 1:
                raise SeistorchError(
                    f"One event of {size:,} samples does not fit in the device's memory. Free "
                    "some, lower window.max_distance_km, or give device=cpu."
                ) from None
            most_samples = max(1, size // 2)
        else:
            del waiting[:count]
            yield result


class _Chunks(Dataset[T]):
    def __init__(self, events: Sequence[int], work: Callable[[Sequence[int]], T]) -> None:
        self.events, self.work = events, work
        self.size = min(_CHUNK_EVENTS, max(1, len(events) // _LEAST_CHUNKS))

    def __len__(self) -> int:
        return -(-len(self.events) // self.size)

    def __getitem__(self, index: int) -> T:
        return self.work(self.events[index * self.size : (index + 1) * self.size])


def _as_it_is(result: T) -> T:
    return result


def _keep_freed_memory(_: int) -> None:
    """In a worker. glibc would hand each batch's memory back, and fault it in for the next."""
    if platform.libc_ver()[0] == "glibc":
        for setting, size in _MALLOC_SETTINGS.items():
            ctypes.CDLL(None).mallopt(setting, size)


def _has_locks() -> bool:
    """Even the locks of the workers' queues need a little shared memory."""
    try:
        return bool([multiprocessing.Lock() for _ in range(_LOCKS_NEEDED)])
    except OSError:
        return False


def by_chunks(
    events: Sequence[int], work: Callable[[Sequence[int]], T], workers: int, least_workers: int = 2
) -> tuple[Iterator[T], int]:
    """The work's results on a few events at a time, in order, and how many there will be.

    They must hold no tensors: those travel through shared memory, which containers stint.
    """
    chunks = _Chunks(events, work)
    workers = min(workers, len(events) // _LEAST_EVENTS_PER_WORKER)
    if workers >= least_workers and _has_locks():
        loader = DataLoader(
            chunks,
            batch_size=None,
            num_workers=workers,
            collate_fn=_as_it_is,
            worker_init_fn=_keep_freed_memory,
            generator=torch.Generator(),
            multiprocessing_context="fork" if sys.platform == "linux" else None,
        )
        return iter(loader), len(chunks)
    return (chunks[index] for index in range(len(chunks))), len(chunks)


@contextmanager
def explaining_dead_workers() -> Iterator[None]:
    """torch raises this error from a signal handler, so it can surface anywhere in the loop."""
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith("DataLoader worker"):
            raise
        raise SeistorchError(
            "A process that read waveforms was stopped, by a signal or for lack of memory. "
            "Earlier results are as they were. Run again, if need be with workers=0."
        ) from None

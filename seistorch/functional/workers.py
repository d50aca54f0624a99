"""Threads that each run whole tensor operations, where splitting each operation scales badly."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import torch

T = TypeVar("T")


@contextmanager
def _pool(count: int, threads_each: int) -> Iterator[ThreadPoolExecutor]:
    threads = torch.get_num_threads()
    pool = ThreadPoolExecutor(count, initializer=_use_threads, initargs=(threads_each,))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        # The setting is per thread, but its last value is also the default of new threads.
        torch.set_num_threads(threads)


@contextmanager
def one_thread() -> Iterator[None]:
    """For small tensors. More threads gain nothing, and wait for each other on a busy machine."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _use_threads(count: int) -> None:
    # A thread takes up that default when it first asks, which must not undo its own setting.
    torch.get_num_threads()
    torch.set_num_threads(count)


@contextmanager
def single_threaded_workers(count: int) -> Iterator[Callable[[Callable, Iterable], list[Any]]]:
    """A ``map`` over ``count`` threads, in which torch uses no further ones.

    On the CPU torch plans every Fourier transform anew, on one thread. For transforms that fit
    the cache, that is a fifth of their time, and only separate threads can share it out.
    """
    if count <= 1:
        yield lambda function, items: list(map(function, items))
        return
    # Both modes are per thread, and a tensor made for inference can be changed only in that mode.
    infers, has_gradients = torch.is_inference_mode_enabled(), torch.is_grad_enabled()

    def call(function: Callable, item: Any) -> Any:
        with torch.inference_mode(infers), torch.set_grad_enabled(has_gradients):
            return function(item)

    with _pool(count, 1) as pool:
        yield lambda function, items: list(pool.map(partial(call, function), items))


def in_order(tasks: Iterable[Callable[[], T]], most: int) -> Generator[T, None, None]:
    """The results of tasks, of which up to ``most`` run at once and share torch's threads.

    Meanwhile the caller's thread takes the next task from ``tasks``, but no more than one.
    """
    threads = torch.get_num_threads()
    if (count := min(most, threads)) <= 1:
        yield from (task() for task in tasks)
        return
    pending = deque[Future[T]]()
    with _pool(count, threads // count) as pool:
        for task in tasks:
            pending.append(pool.submit(task))
            if len(pending) > count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

"""Where the time of some work goes, by the names of its steps."""

import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

from seistorch.functional.workers import one_thread

DECODING = "seistorch.extraction.reader.RecordReader.decode"
AFTER_DECODING = "seistorch.extraction.extractor._Measuring._batch"
# The steps that are operations on whole batches, and nothing else.
ON_DEVICE = (
    "seistorch.preprocessing.suspects.Suspects.forward",
    "seistorch.preprocessing.gridding.interpolate",
    "seistorch.preprocessing.filtering.RecordFilter.forward",
    "seistorch.preprocessing.filtered_grids.noise_ratios",
    "seistorch.preprocessing.filtered_grids.phase_marks",
    "seistorch.discriminants.registry.DiscriminantSet.forward",
)
# The time in these is the libraries' own.
KERNELS = (
    *(f"torch.fft.{name}" for name in ("fft", "ifft", "rfft", "irfft")),
    "torch.nn.functional.conv2d",
    "torch.nn.functional.conv_transpose2d",
)


def seconds_in(steps: Iterable[str], work: Callable[[], object]) -> dict[str, float]:
    """The time that the work spends in each step, on one thread."""
    seconds = dict.fromkeys(steps, 0.0)

    def timed(name: str) -> Callable[..., Any]:
        step = resolve_name(name)

        def wrapped(*arguments: Any, **keywords: Any) -> Any:
            start, result = time.perf_counter(), step(*arguments, **keywords)
            seconds[name] += time.perf_counter() - start
            return result

        return wrapped

    with ExitStack() as stack, one_thread():
        for name in seconds:
            stack.enter_context(patch(name, timed(name)))
        work()
    return seconds

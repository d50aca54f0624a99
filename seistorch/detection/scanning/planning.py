"""Which stretches of origin times to scan."""

import math
from collections.abc import Iterator

import numpy as np

from seistorch.detection.scanning.scanner import MAX_DATA_SAMPLES, Scanner
from seistorch.preprocessing.conditioning import MAX_DECIMATION
from seistorch.settings import require

_CHUNK_SAMPLES, _MAX_CHUNK_SAMPLES = 3 << 16, 1 << 21
# With over this many templates the stacks outweigh the data, and chunks are shorter.
_MANY_TEMPLATES, _SHORT_CHUNK_SAMPLES = 64, 1 << 17
_HELD_SAMPLES = 1 << 25
# One thread decodes for all, and keeps about this many busy. Each holds a batch of stacks.
_MOST_CHUNKS_AT_ONCE = 4


def _per_sample(scanner: Scanner, rates: np.ndarray) -> float:
    """How many samples are held for each origin sample."""
    raw = rates[rates <= MAX_DECIMATION * scanner.band.rate].sum() / scanner.band.rate
    return max(raw, len(scanner.layout.channels))


def chunks_at_once(scanner: Scanner, rates: np.ndarray, size: int) -> int:
    """How many chunks may be scanned side by side, with one more read ahead."""
    held = (size + scanner.grid(range(0)).count) * _per_sample(scanner, rates)
    by_stacks = _MOST_CHUNKS_AT_ONCE * _CHUNK_SAMPLES // size
    return max(1, min(_MOST_CHUNKS_AT_ONCE, by_stacks, int(_HELD_SAMPLES / held) - 1))


def chunk_samples(scanner: Scanner, rates: np.ndarray) -> int:
    """How many origin samples make a chunk, given the rate of each channel that is read."""
    rate, overhead = scanner.band.rate, scanner.grid(range(0)).count
    per_sample = _per_sample(scanner, rates)
    if (chunk_s := scanner.settings.chunk_s) is None:
        is_short = len(scanner.layout.templates) > _MANY_TEMPLATES
        usual = _SHORT_CHUNK_SAMPLES if is_short else _CHUNK_SAMPLES
        samples = max(min(usual, int(_HELD_SAMPLES / per_sample)), overhead)
    else:
        samples = math.ceil(chunk_s * rate)
        # A chunk beyond this gives the same result in pieces, so it is no error.
        samples = min(
            samples, _MAX_CHUNK_SAMPLES, max(int(4 * _HELD_SAMPLES / per_sample), overhead)
        )
    require(
        (samples + overhead) * per_sample <= 2 * MAX_DATA_SAMPLES,
        f"One chunk would hold {(samples + overhead) * per_sample:.2g} raw samples, which is too "
        "many. Decimate the data, or use fewer channels or shorter windows.",
    )
    return samples


def stretches(scanner: Scanner, spans: np.ndarray, within: range, size: int) -> Iterator[range]:
    """The origin samples ``within`` whose windows can meet data, cut at multiples of ``size``.

    Args:
        spans: The start and end of each trace in seconds since 1970, ``(trace, 2)``.
    """
    if not len(spans):
        return
    spans = spans[np.argsort(spans[:, 0])] * scanner.band.rate
    firsts = np.floor(spans[:, 0]).astype(int) - scanner.layout.last_end
    ends = np.maximum.accumulate(np.ceil(spans[:, 1]).astype(int)) - scanner.layout.first_offset
    # A break shorter than a chunk's margins is quicker to scan than to skip.
    breaks = np.flatnonzero(firsts[1:] > ends[:-1] + 2 * scanner.margin)
    for first, end in zip(firsts[np.r_[0, breaks + 1]], ends[np.r_[breaks, -1]], strict=True):
        first, end = max(int(first), within.start), min(int(end), within.stop)
        while first < end:
            yield range(first, stop := min(end, (first // size + 1) * size))
            first = stop


def lags_between(scanner: Scanner, start: float = -math.inf, end: float = math.inf) -> range:
    """The origin samples between two times, in seconds since 1970."""
    first, stop = np.ceil(np.clip([start, end], -1e10, 1e10) * scanner.band.rate)
    return range(int(first), int(stop))


def last_complete(scanner: Scanner, time: float) -> float:
    """The origin time up to which the scan needs no samples later than ``time``."""
    return time - scanner.grid(range(0)).raw_span[1] - 1 / scanner.band.rate


def reached_by_all(scanner: Scanner, ends: dict[str, float]) -> float:
    """The time up to which every channel of the masters has data, given each channel's end."""
    return min(
        max(
            (min(ends.get(name, -math.inf) for name in source) for source in found),
            default=-math.inf,
        )
        for found in scanner.sources(max(ends.values(), default=0.0))
    )

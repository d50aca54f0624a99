"""Sound miniSEED 2 files through pymseed, which opens one in a fraction of ObsPy's time.

A file with anything unusual gives ``None``. ObsPy then reads it, and says what is wrong.
"""

import os
import re
from typing import NamedTuple

import numpy as np

from seistorch.io.miniseed_spans import records_between

_SOURCE = re.compile(r"FDSN:([A-Z\d]*)_([A-Z\d]+)_([A-Z\d]*)_([A-Z\d])_([A-Z\d])_([A-Z\d])")
_LARGEST_BYTES = 2**24


class PlainTrace(NamedTuple):
    """``data`` is float64, and empty if it was not asked for."""

    seed_id: str
    start: float
    rate: float
    n_samples: int
    data: np.ndarray


def plain_traces(path: str, with_samples: bool) -> list[PlainTrace] | None:
    """The traces of a short file of whole records with SEED's codes."""
    try:
        if os.path.getsize(path) > _LARGEST_BYTES:
            return None
        with open(path, "rb") as file:
            return _traces_of(file.read(), with_samples)
    except OSError:
        return None


def plain_traces_between(path: str, start: float, end: float) -> list[PlainTrace] | None:
    """The traces in those records of a file of any length that overlap two times."""
    try:
        content = records_between(path, start, end)
    except OSError:
        return None
    if content is None:
        return None
    return _traces_of(content, with_samples=True) if content else []


def _traces_of(content: bytes, with_samples: bool) -> list[PlainTrace] | None:
    import pymseed

    found, traces = pymseed.MS3TraceList(), []
    try:
        # The two libraries differ on codes that are not ASCII, and on records with no blockette.
        if not content[8:20].isascii() or not any(content[46:48]):
            return None
        # libmseed drops a last record that is cut short without a word.
        if not with_samples and len(content) % pymseed.MS3Record.parse(content[:8192]).reclen:
            return None
        found.add_buffer(content, unpack_data=with_samples)
    except (pymseed.PymseedError, ValueError):
        return None
    for channel in found:
        if not (codes := _SOURCE.fullmatch(channel.sourceid)):
            return None
        seed_id = "{}.{}.{}.{}{}{}".format(*codes.groups())
        for part in channel:
            if not part.samprate > 0 or (with_samples and part.sampletype not in ("i", "f", "d")):
                return None
            data = part.np_datasamples.astype(np.float64) if with_samples else np.zeros(0)
            if part.sampletype != "i":
                data[np.isinf(data)] = np.nan
            start = part.starttime / 10**9
            traces.append(PlainTrace(seed_id, start, part.samprate, part.samplecnt, data))
    return traces or None

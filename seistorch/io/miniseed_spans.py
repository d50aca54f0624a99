"""Finds the records of a long miniSEED 2 file that hold a span of time.

libmseed would parse every header of a day's file for each span. Here they are read once, as an
array. A file with anything unusual, such as records of several lengths, gives ``None``.
"""

import os
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

# The fixed header's fields that are used, with their types and offsets.
_FIELDS = {
    "quality": ("S1", 6),
    "year": ("u2", 20),
    "day": ("u2", 22),
    "hour": ("u1", 24),
    "minute": ("u1", 25),
    "second": ("u1", 26),
    "ticks": ("u2", 28),
    "n_samples": ("u2", 30),
    "factor": ("i2", 32),
    "multiplier": ("i2", 34),
    "activity": ("u1", 36),
    "correction": ("i4", 40),
}
_TICK_S, _CORRECTION_APPLIED, _FIRST_BLOCKETTE = 1e-4, 2, 46
# Blockette 1000 gives a record's length, and blockette 100 a rate that overrules the header's.
_LENGTH_BLOCKETTE, _RATE_BLOCKETTE = 1000, 100
# That rate is taken to lie within this share of the header's, as it does in the first record.
_RATE_SHARE = 0.01
# Only the span of each group of records is kept: 16 kB for a day at 100 Hz.
_GROUP_RECORDS, _KEPT_FILES, _READ_BYTES = 32, 2048, 2**21


@dataclass(frozen=True)
class _Layout:
    """A record as a NumPy type, with the exponent of its length and the rate's leeway."""

    record: np.dtype
    exponent: int
    stretch: float

    def spans(self, content: bytes) -> np.ndarray:
        """Each record's start and end, ``(2, record)``. Raises if any is not like the first."""
        found = np.frombuffer(content, self.record)
        year, day, factor, multiplier = (
            found[name].astype(np.int64) for name in ("year", "day", "factor", "multiplier")
        )
        is_sound = np.isin(found["quality"], [b"D", b"R", b"Q", b"M"]) & _is_date(year, day)
        is_alike = (found["blockette"] == _LENGTH_BLOCKETTE) & (found["exponent"] == self.exponent)
        if not (is_sound & is_alike & (factor * multiplier != 0)).all():
            raise ValueError("the records differ")
        days = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
        hours = 24 * (days + day - 1) + found["hour"]
        correction = found["correction"] * (found["activity"] & _CORRECTION_APPLIED == 0)
        start = 60 * (60 * hours + found["minute"]) + found["second"]
        start = start + _TICK_S * found["ticks"] + _TICK_S * correction
        # A negative factor or multiplier divides.
        rate = np.prod([np.where(k > 0, k, -1 / k) for k in (factor, multiplier)], 0)
        return np.array([start, start + self.stretch * found["n_samples"] / rate])


def _is_date(year: np.ndarray, day: np.ndarray) -> np.ndarray:
    return (year >= 1900) & (year <= 2100) & (day >= 1) & (day <= 366)


def _layout(head: bytes) -> _Layout:
    """From a file's first bytes. Only the date tells the byte order."""
    import pymseed

    order = ">" if _is_date(*np.frombuffer(head, ">u2", 2, _FIELDS["year"][1])) else "<"
    places: dict[int, int] = {}
    at = int(np.frombuffer(head, f"{order}u2", 1, _FIRST_BLOCKETTE)[0])
    while at > max(places.values(), default=0):
        kind, following = np.frombuffer(head, f"{order}u2", 2, at).tolist()
        places[kind], at = at, following
    at, first = places[_LENGTH_BLOCKETTE], pymseed.MS3Record.parse(head)
    fields = _FIELDS | {"blockette": ("u2", at), "exponent": ("u1", at + 6)}
    formats, offsets = zip(
        *((order + kind, offset) for kind, offset in fields.values()), strict=True
    )
    record = np.dtype(
        {"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": first.reclen}
    )
    layout = _Layout(record, head[at + 6], 1 + _RATE_SHARE * (_RATE_BLOCKETTE in places))
    start, end = layout.spans(head[: first.reclen])[:, 0]
    if (end - start + _TICK_S) * first.samprate < first.samplecnt:
        raise ValueError("the header's rate is not the true one")
    return layout


@lru_cache(_KEPT_FILES)
def _groups(path: str, *stamp: int) -> tuple[_Layout, np.ndarray] | None:
    """A file's layout, and the start and end of each group. ``stamp`` changes with the file."""
    import pymseed

    found = []
    try:
        with open(path, "rb") as file:
            layout = _layout(file.read(2**16))
            file.seek(0)
            size = max(layout.record.itemsize * _GROUP_RECORDS, _READ_BYTES)
            while content := file.read(size):
                starts, ends = layout.spans(content)
                firsts = np.arange(0, len(starts), _GROUP_RECORDS)
                found.append(
                    [np.minimum.reduceat(starts, firsts), np.maximum.reduceat(ends, firsts)]
                )
        return layout, np.concatenate(found, 1)
    except (pymseed.PymseedError, KeyError, ValueError):
        return None


def records_between(path: str, start: float, end: float) -> bytes | None:
    """The records that overlap two times, in the file's order."""
    status = os.stat(path)
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    if (known := _groups(path, *stamp)) is None:
        return None
    (layout, (starts, ends)), pieces = known, []
    size = layout.record.itemsize * _GROUP_RECORDS
    with open(path, "rb") as file:
        for group in np.flatnonzero((starts <= end) & (ends >= start)).tolist():
            file.seek(group * size)
            pieces.append(file.read(size))
    try:
        starts, ends = layout.spans(content := b"".join(pieces))
    except ValueError:  # The file is being written.
        return None
    records = np.frombuffer(content, f"V{layout.record.itemsize}")
    return records[(starts <= end) & (ends >= start)].tobytes()

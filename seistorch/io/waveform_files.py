"""Waveform files as an index of their headers, and spans of their samples."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import obspy
import pandas as pd

from seistorch.errors import SeistorchError, one_line
from seistorch.io.plain_miniseed import plain_traces, plain_traces_between
from seistorch.io.segments import Segment
from seistorch.io.skipped import Skipped
from seistorch.io.trace_headers import HEADER_COLUMNS, NO_HEADER, completed, header_values
from seistorch.io.waveform_formats import MINISEED, format_of, read_traces

MAX_RATE_HZ = 1e6
MAX_TRACE_SAMPLES = 2**31

INDEX_COLUMNS = ["path", "format", "seed_id", "start", "end", "rate", *HEADER_COLUMNS]


def files_under(path: Path) -> Iterator[Path]:
    """A file itself, or all files below a folder, in order and without hidden ones."""
    if not path.is_dir():
        yield path
    seen = set()
    for folder, folders, names in os.walk(path, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith("."))


def seed_id(stats: Any) -> str:
    """``NET.STA.LOC.CHA`` in upper case, with ``--`` as the empty location."""
    codes = (stats.network, stats.station, stats.location.replace("--", ""), stats.channel)
    return ".".join(code.strip().upper().replace(".", "_") for code in codes)


def _is_rate(rate: float) -> bool:
    return 0 < rate <= MAX_RATE_HZ


def _is_span(start: float, n_samples: int, rate: float) -> bool:
    return n_samples <= MAX_TRACE_SAMPLES and -9e9 < start < start + n_samples / rate < 9e9


def header_row(stats: Any, path: str = "", kind: str = "") -> tuple[Any, ...]:
    """One trace's row of an index. Raises if the header cannot be true."""
    rate, start = stats.sampling_rate, stats.starttime.timestamp
    if not _is_rate(rate):
        raise SeistorchError(f"{seed_id(stats)} has a sampling rate of {rate:g} Hz")
    if not _is_span(start, stats.npts, rate):
        raise SeistorchError(f"{seed_id(stats)} claims {stats.npts} samples from {stats.starttime}")
    extras = header_values(stats)
    return (path, kind, seed_id(stats), start, start + stats.npts / rate, rate, *extras)


def _plain_rows(path: str) -> list[tuple[Any, ...]]:
    traces = plain_traces(path, with_samples=False) or []
    if not all(_is_rate(t.rate) and _is_span(t.start, t.n_samples, t.rate) for t in traces):
        return []
    return [
        (path, "MSEED", t.seed_id, t.start, t.start + t.n_samples / t.rate, t.rate, *NO_HEADER)
        for t in traces
    ]


def index_file(path: str) -> tuple[list[tuple[Any, ...]], list[Skipped]]:
    """The rows of one file's traces, and what is wrong with it."""
    try:
        kind = format_of(path)
        if kind == "MSEED" and (plain := _plain_rows(path)):
            return plain, []
        stream, complaints = read_traces(path, kind, headonly=True)
    except Exception as error:  # ObsPy's readers raise every kind of exception.
        return [], [Skipped("", path, f"not read: {one_line(error)}")]
    rows, skipped = [], [Skipped("", path, f"read in part: {c}") for c in complaints[:1]]
    for trace in stream:
        try:
            rows.append(header_row(trace.stats, path, kind))
        except SeistorchError as error:
            skipped.append(Skipped("", path, f"not used: {error}"))
    if not len(stream):
        skipped.append(Skipped("", path, "not used: the file holds no traces"))
    return rows, list(dict.fromkeys(skipped))


def index_files(paths: Sequence[Path], workers: int = 0) -> tuple[pd.DataFrame, list[Skipped]]:
    """A row of ``INDEX_COLUMNS`` for every trace in the files, from their headers alone."""
    names = [str(path) for path in paths]
    if workers > 1 and len(names) > 2000:
        from concurrent.futures import ProcessPoolExecutor

        with ProcessPoolExecutor(workers) as pool:
            results = list(pool.map(index_file, names, chunksize=256))
    else:
        results = [index_file(name) for name in names]
    rows = [row for found, _ in results for row in found]
    return pd.DataFrame(rows, columns=INDEX_COLUMNS), [s for _, bad in results for s in bad]


def segments_of(traces: Iterable[obspy.Trace]) -> list[Segment]:
    """Copies of the traces' samples, with NaN for masked and infinite ones. Logs are left out."""
    segments = []
    for trace in traces:
        stats = trace.stats
        if trace.data.dtype.kind in "iuf" and _is_rate(stats.sampling_rate):
            data = np.ma.filled(trace.data.astype(np.float64), np.nan)
            if trace.data.dtype.kind == "f":
                data[np.isinf(data)] = np.nan
            start = stats.starttime.timestamp
            segments.append(Segment(seed_id(stats), start, stats.sampling_rate, data))
    return segments


def index_stream(stream: obspy.Stream) -> tuple[pd.DataFrame, list[Segment]]:
    """An index of a stream's traces, and the segment of each row."""
    traces = [t for t in stream if t.data.dtype.kind in "iuf" and len(t) and t.stats.sampling_rate]
    if not (traces := completed(traces)):
        raise SeistorchError("The stream holds no samples.")
    rows = [header_row(trace.stats, f"{trace.id} at {trace.stats.starttime}") for trace in traces]
    return pd.DataFrame(rows, columns=INDEX_COLUMNS), segments_of(traces)


def read_segments(
    path: str, kind: str, start: float = -math.inf, end: float = math.inf, partial: bool = True
) -> list[Segment]:
    """A file's samples between two times. With ``partial``, miniSEED decodes no more than those."""
    options = {}
    if partial and kind in MINISEED and math.isfinite(start) and math.isfinite(end):
        options = {"starttime": obspy.UTCDateTime(start - 1), "endtime": obspy.UTCDateTime(end + 1)}
    plain = None
    if kind == "MSEED" and options:
        plain = plain_traces_between(path, start - 1, end + 1)
    elif kind == "MSEED":
        plain = plain_traces(path, with_samples=True)
    if plain is not None:
        whole = [Segment(t.seed_id, t.start, t.rate, t.data) for t in plain if _is_rate(t.rate)]
    else:
        try:
            whole = segments_of(read_traces(path, kind, **options)[0])
        except Exception as error:
            raise SeistorchError(f"not read: {one_line(error)}") from None
    return [cut for s in whole if len((cut := s.between(start, end)).data)]

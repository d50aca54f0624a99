"""Reads, repairs and cuts an event set's records, a few events at a time, and packs them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import pandas as pd

from seistorch.data.packing import packed
from seistorch.extraction.batching import batch_samples, by_chunks, in_batches
from seistorch.extraction.reader import RecordReader, rows_frame
from seistorch.io.event_set import EventSet
from seistorch.io.skipped import Skipped
from seistorch.preprocessing.window import Window
from seistorch.progress import track


@dataclass
class Chunk:
    """The bytes of each event, empty if it has no record, and a row for each record."""

    contents: list[bytes]
    rows: pd.DataFrame
    skipped: list[Skipped]


def _chunk(reader: RecordReader, events: Sequence[int]) -> Chunk:
    contents, rows, skipped = dict.fromkeys(events, b""), [], []
    decoded = map(reader.decode, events)
    for readings, passed_over in in_batches(decoded, reader.read_decoded, batch_samples("cpu")):
        for event, own in groupby(readings, lambda reading: reading.row["event"]):
            contents[event] = packed(reader.batch(list(own)).as_whole_events())
        rows += [reading.row for reading in readings]
        skipped += passed_over
    return Chunk(list(contents.values()), rows_frame(rows), skipped)


def prepared_chunks(
    event_set: EventSet, window: Window, with_response: bool, workers: int
) -> Iterator[Chunk]:
    """All the events, in order. An empty set gives one empty chunk."""
    work = partial(_chunk, RecordReader(event_set, window, with_response))
    chunks, count = by_chunks(range(len(event_set.events)), work, workers)
    return track(chunks, "Preparing records", count) if count else iter([work([])])

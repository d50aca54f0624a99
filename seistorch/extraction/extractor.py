"""From an event set to its feature table, in bounded memory."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import nn

from seistorch.discriminants.registry import DiscriminantSet
from seistorch.extraction.batching import (
    batch_samples,
    by_chunks,
    explaining_dead_workers,
    in_batches,
)
from seistorch.extraction.reader import DecodedEvent, RecordReader, rows_frame
from seistorch.functional.workers import one_thread
from seistorch.io.event_set import EventSet
from seistorch.io.feature_table import FeatureTable
from seistorch.io.skipped import Skipped, kind_of_reason
from seistorch.preprocessing.window import Window
from seistorch.progress import track
from seistorch.settings import construct

_FLAG_WORDS = {
    "clipped": "are clipped",
    "spikes": "had spikes, which were removed",
    "glitches": "had glitches, which count as gaps",
    "later_event": "hold a later event, and end before its P",
    "earlier_event": "hold an earlier event in what counts as their noise",
    "gaps": "have gaps, in and beside which nothing is measured",
    "other_sensors": "come from stations with further sensors, which are not used",
    "no_response": "have no instrument response, so the features that need one are missing",
}


@dataclass
class _Measured:
    """What a batch of events gave: a row of ``values`` for each of ``rows``."""

    values: np.ndarray
    rows: list[dict[str, Any]]
    skipped: list[Skipped]


@dataclass
class _Measuring:
    """The steps from an event's row to its features, as other processes can take them."""

    reader: RecordReader
    module: DiscriminantSet
    device: str

    def decode(self, events: Sequence[int]) -> list[DecodedEvent]:
        return [self.reader.decode(event) for event in events]

    @torch.no_grad()
    def _batch(self, events: list[DecodedEvent]) -> _Measured:
        readings, skipped = self.reader.read_decoded(events, self.device)
        values = np.zeros((0, len(self.module.feature_names)), np.float32)
        if readings:
            values = self.module(self.reader.batch(readings)).cpu().numpy()
        return _Measured(values, [reading.row for reading in readings], skipped)

    def measure(self, events: Iterable[DecodedEvent]) -> Iterator[_Measured]:
        return in_batches(events, self._batch, batch_samples(self.device))

    def decode_and_measure(self, events: Sequence[int]) -> list[_Measured]:
        with one_thread() if len(events) == 1 else nullcontext():
            return list(self.measure(map(self.reader.decode, events)))

    def run(self, events: Sequence[int], workers: int) -> Iterator[_Measured]:
        """On a CPU each worker does it all, so no samples cross. For a device they only decode."""
        if torch.device(self.device).type == "cpu":
            measured, count = by_chunks(events, self.decode_and_measure, workers)
            return chain.from_iterable(track(measured, "Measuring", count))
        decoded, count = by_chunks(events, self.decode, workers, least_workers=1)
        return self.measure(chain.from_iterable(track(decoded, "Measuring", count)))


def _explain_absences(table: FeatureTable) -> None:
    """Give each event without a record the reason."""
    absent = np.setdiff1d(np.arange(len(table.events)), table.rows["event"].to_numpy())
    if not len(absent):
        return
    reasons: dict[str, Counter[str]] = defaultdict(Counter)
    for entry in table.skipped:
        reasons[entry.event_id][kind_of_reason(entry.reason)] += 1
    notes, ids = table.events["note"].to_numpy(object).copy(), table.events["event_id"].to_numpy()
    for event in absent:
        causes = [
            f"{r} ({n} records)" if n > 1 else r for r, n in reasons[ids[event]].most_common(3)
        ]
        notes[event] = "; ".join(dict.fromkeys(filter(None, [notes[event], *causes])))
    table.events = table.events.assign(note=notes)


class Extractor(nn.Module):
    """A window and discriminants, given as ``{name: keywords}``.

    Attributes:
        follows_data: Nobody chose the window, so a job may scale it to a mine's records.
    """

    follows_data = False

    def __init__(self, window: Window, discriminants: Mapping[str, Mapping[str, Any]]) -> None:
        super().__init__()
        self.window = window
        self.discriminants = DiscriminantSet(window.sampling_rate, discriminants)
        self.register_buffer("_anchor", torch.zeros(()), persistent=False)

    @property
    def device(self) -> str:
        """Where the discriminants now are."""
        return str(self._anchor.device)

    def settings(self) -> dict[str, Any]:
        """What :meth:`from_settings` takes, with the parameters as they now stand."""
        return {"window": asdict(self.window), "discriminants": self.discriminants.settings()}

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Extractor":
        """From the keys ``window`` and ``discriminants`` of a config or a saved file.

        A window that names no ``front_end`` was saved when there was only the first.
        """
        window = construct(Window, {"front_end": 1, **settings["window"]}, "window")
        return cls(window, settings["discriminants"])

    @torch.no_grad()
    def extract(
        self,
        event_set: EventSet,
        device: str = "cpu",
        workers: int = 0,
        events: Sequence[int] | None = None,
    ) -> FeatureTable:
        """Measure all events, or those in the given rows. The table lists them all regardless."""
        module, names = self.to(device).discriminants, self.discriminants.feature_names
        reader = RecordReader(event_set, self.window, module.needs_response)
        events = range(len(event_set.events)) if events is None else events
        values, rows, skipped = [np.zeros((0, len(names)), np.float32)], [], []
        with explaining_dead_workers():
            for batch in _Measuring(reader, module, device).run(events, workers):
                values.append(batch.values)
                rows += batch.rows
                skipped += batch.skipped

        features = np.concatenate(values)
        features[np.isinf(features)] = np.nan
        empty = np.asarray(np.isnan(features).all(1))
        for row in (rows[k] for k in np.flatnonzero(empty)):
            event_id = event_set.events["event_id"].iloc[row["event"]]
            skipped.append(Skipped(event_id, row["station"], "no discriminant can be measured"))
        rows = [row for row, is_empty in zip(rows, empty, strict=True) if not is_empty]
        if 0 in events:
            skipped = event_set.skipped + event_set.waveforms.unused(*self.window.span_s) + skipped
        table = FeatureTable(
            event_set.events.reset_index(drop=True),
            rows_frame(rows),
            pd.DataFrame(features[~empty], columns=names),
            self.settings(),
            skipped,
            event_set.catalog.notes,
            event_set.simulated,
        )
        _explain_absences(table)
        return with_flag_notes(table)


def with_flag_notes(table: FeatureTable) -> FeatureTable:
    """The table with one note for each kind of flaw, however many records have it."""
    counts = Counter(flag for flags in table.rows["flags"] for flag in flags.split())
    endings = tuple(f" records {words}." for words in _FLAG_WORDS.values())
    notes = [note for note in table.notes if not note.endswith(endings)]
    for flag, count in sorted(counts.items()):
        notes.append(f"{count:,} of {len(table.rows):,} records {_FLAG_WORDS[flag]}.")
    return replace(table, notes=notes)

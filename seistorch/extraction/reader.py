"""Reads an event set as records: each event is decoded, then batches pass the front end."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seistorch.extraction.batching import batch_samples, in_batches
from seistorch.extraction.duplicates import Witness, duplicates
from seistorch.extraction.readings import (
    Reading,
    batch_of,
    keep_own_event,
    reading_of,
    station_weight,
)
from seistorch.extraction.station_record import StationRecord, station_records
from seistorch.io.event_set import EventSet, epoch_seconds
from seistorch.io.feature_table import ROW_COLUMNS
from seistorch.io.skipped import Skipped
from seistorch.io.stations import distance_km
from seistorch.preprocessing.batches import Device
from seistorch.preprocessing.interference import flaw_of, visible_onsets_s
from seistorch.preprocessing.network_picker import NetworkPicker
from seistorch.preprocessing.onsets import Arrivals, Hints
from seistorch.preprocessing.segments import Segment
from seistorch.preprocessing.window import Window
from seistorch.progress import track
from seistorch.records import Records

__all__ = ["Reading", "RecordReader", "RecordSet", "read_records", "rows_frame", "station_weight"]

# A search over a whole trace finds the loudest stretch of noise too, so it must clear a higher bar.
_SEARCH_PENALTY = 1.3
# A signal of this many times ``min_snr`` overrules the catalog's time or place.
_OVERRULING = 3
# A catalog may list one event twice, up to this many time units apart.
_SAME_EVENT_UNITS = 5
# In a swarm, further events on either side would come after the record's end anyway.
_MOST_NEIGHBOURS = 6


class _Event(NamedTuple):
    event_id: str
    latitude: float
    longitude: float
    x_m: float
    y_m: float
    z_m: float


@dataclass
class RecordSet:
    """Records, a row of ``ROW_COLUMNS`` for each, and the stations that gave none."""

    records: Records
    rows: pd.DataFrame
    skipped: list[Skipped]


@dataclass
class DecodedEvent:
    """The samples of the event in row ``event``, by station, and what could not be read."""

    event: int
    stations: dict[str, list[Segment]]
    skipped: list[Skipped]

    @property
    def n_samples(self) -> int:
        """Of all its channels."""
        return sum(len(segment.data) for own in self.stations.values() for segment in own)


class RecordReader:
    """Holds no samples between calls, and can be used from forked processes."""

    def __init__(self, event_set: EventSet, window: Window, with_response: bool = False) -> None:
        self.event_set, self.window, self.with_response = event_set, window, with_response
        self._events = [*map(_Event, *(event_set.events[name].tolist() for name in _Event._fields))]
        self._times = epoch_seconds(event_set.events["time"])
        self._order = np.argsort(self._times)[: np.isfinite(self._times).sum()]
        self._origins = np.r_[self._times[self._order], np.inf]
        self._same_event_s = _SAME_EVENT_UNITS * window.time_unit_s
        self._magnitudes = np.full((len(self._events), 2), np.nan, np.float32)
        for k, name in enumerate(("local_magnitude", "duration_magnitude")):
            if name in event_set.catalog.values:
                self._magnitudes[:, k] = event_set.catalog.values[name].to_numpy(np.float32)

    def _hints(self, event: int, station: str, start: float) -> Hints:
        row = self._events[event]
        distance = distance_km(row, self.event_set.stations.place(station, start))
        picks = [self.event_set.pick(row.event_id, station, phase) - start for phase in "PS"]
        hints = Hints(math.nan, distance, *picks)
        if not self.event_set.has_origins or math.isnan(time := self._times[event]):
            return hints
        following = self._origins[np.searchsorted(self._origins, time + self._same_event_s)]
        return replace(hints, origin_s=time - start, latest_s=following - start)

    def _neighbours(self, event: int) -> list[int]:
        """The catalog's other events that may show in this one's records, the nearest first."""
        time, (before_s, after_s) = self._times[event], self.window.span_s
        if not self.event_set.has_origins or math.isnan(time):
            return []
        edges = time + np.array([-before_s, -self._same_event_s, self._same_event_s, after_s])
        first, earlier, later, end = np.searchsorted(self._origins, edges)
        rows = self._order[first:earlier][::-1], self._order[later:end]
        return [int(row) for side in rows for row in side[:_MOST_NEIGHBOURS]]

    def _objection(self, record: StationRecord, arrivals: Arrivals) -> str:
        if math.isnan(arrivals.snr):
            return "no data at the arrival"
        least = self.window.min_snr * (_SEARCH_PENALTY if arrivals.source == "trace" else 1)
        if arrivals.snr < least:
            return f"no signal above the noise: SNR {arrivals.snr:.2f} is under {least:.2f}"
        return flaw_of(record.picker, arrivals) if isinstance(record.picker, NetworkPicker) else ""

    def _reading(self, event: int, name: str, record: StationRecord, found: Arrivals) -> Reading:
        start, picker = record.grid.start, record.picker
        if isinstance(picker, NetworkPicker):
            others = (self._hints(other, name, start) for other in self._neighbours(event))
            keep_own_event(record, picker, found, visible_onsets_s(picker, others))
        reading = reading_of(record, found, self.window, self.with_response)
        reading.row |= {"event": event, "distance_km": self._hints(event, name, start).distance_km}
        return reading

    def _repeated(
        self, stations: dict[str, tuple[StationRecord, Hints]], arrivals: dict[str, Arrivals]
    ) -> dict[str, str]:
        """Of stations that count once, all but the best: by components, clipping, then SNR."""

        def rank(name: str) -> tuple[int, bool, float]:
            grid = stations[name][0].grid
            return -grid.valid.any(1).sum(), "clipped" in grid.flags, -arrivals[name].snr

        witnesses = []
        for name in sorted(arrivals, key=rank):
            record, hints = stations[name]
            place = self.event_set.stations.place(name, record.grid.start)
            samples = record.grid.start, record.filtered.first
            witnesses.append(Witness(name, place, hints.distance_km, *samples, arrivals[name].p_s))
        return duplicates(witnesses, self.window)

    def decode(self, event: int) -> DecodedEvent:
        """The part of the work that needs files, and no device."""
        segments, skipped = self.event_set.waveforms.segments(event, *self.window.span_s)
        by_station: dict[str, list[Segment]] = defaultdict(list)
        for segment in segments:
            if len(segment.data):
                by_station[segment.station].append(segment)
        near = {}
        for name, own in sorted(by_station.items()):
            place = self.event_set.stations.place(name, own[0].start)
            if (distance := distance_km(self._events[event], place)) > self.window.max_distance_km:
                reason = f"beyond window.max_distance_km: at {distance:.0f} km"
                skipped.append(Skipped("", name, reason))
            else:
                near[name] = own
        return DecodedEvent(event, near, skipped)

    def read_decoded(
        self, events: Sequence[DecodedEvent], device: Device = "cpu"
    ) -> tuple[list[Reading], list[Skipped]]:
        """The usable records of several events, on the device, and what was passed over."""
        segments = [own for decoded in events for own in decoded.stations.values()]
        records = iter(station_records(segments, self.event_set.stations, self.window, device))
        readings, skipped = [], []
        for decoded in events:
            found, passed_over = self._judge(decoded, {n: next(records) for n in decoded.stations})
            readings += found
            skipped += passed_over
        return readings, skipped

    def read_event(self, event: int) -> tuple[list[Reading], list[Skipped]]:
        """The usable records of the event in that row, and what was passed over."""
        return self.read_decoded([self.decode(event)])

    def _judge(
        self, decoded: DecodedEvent, records: dict[str, StationRecord | str]
    ) -> tuple[list[Reading], list[Skipped]]:
        event, skipped, stations = decoded.event, list(decoded.skipped), {}
        for name, record in records.items():
            if isinstance(record, str):
                skipped.append(Skipped("", name, record))
            else:
                stations[name] = record, self._hints(event, name, record.grid.start)
        arrivals = {name: rec.picker.arrivals(hints) for name, (rec, hints) in stations.items()}
        if all(self._objection(stations[name][0], found) for name, found in arrivals.items()):
            # The catalog's time or place may be rough. Only a strong signal overrules it.
            for name, (record, hints) in stations.items():
                free = record.picker.arrivals(hints, False)
                if free.snr > _OVERRULING * self.window.min_snr:
                    arrivals[name] = free
        reasons = {name: self._objection(stations[name][0], a) for name, a in arrivals.items()}
        if self.window.front_end > 1:
            usable = {name: found for name, found in arrivals.items() if not reasons[name]}
            reasons |= self._repeated(stations, usable)
        readings = []
        for name, found in arrivals.items():
            if reasons[name]:
                skipped.append(Skipped("", name, reasons[name]))
            else:
                readings.append(self._reading(event, name, stations[name][0], found))
        if not readings and not skipped:
            timeless = math.isnan(self._times[event])
            reason = "the event has no time" if timeless else "no waveforms cover the event's time"
            skipped.append(Skipped("", "", reason))
        return readings, [replace(s, event_id=self._events[event].event_id) for s in skipped]

    def batch(self, readings: Sequence[Reading]) -> Records:
        """The readings as tensors."""
        return batch_of(readings, self.window, self._magnitudes, self.with_response)


def rows_frame(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """The rows of readings as a table of ``ROW_COLUMNS``."""
    columns: dict[str, Any] = {}
    for name, kind in ROW_COLUMNS.items():
        columns[name] = np.array([row[name] for row in rows], float if kind == "time" else kind)
    microseconds = (columns["p_time"] * 1e6).round().astype("int64").astype("datetime64[us]")
    return pd.DataFrame(columns | {"p_time": pd.DatetimeIndex(microseconds, tz="UTC")})


def read_records(
    event_set: EventSet,
    window: Window,
    with_response: bool = False,
    events: Iterable[int] | None = None,
    device: Device = "cpu",
) -> RecordSet:
    """All the records of the events in the given rows, or of every event, in the host's memory.

    The front end runs on ``device``.
    """
    reader = RecordReader(event_set, window, with_response)

    def read(batch: list[DecodedEvent]) -> tuple[Records, list[dict[str, Any]], list[Skipped]]:
        readings, passed_over = reader.read_decoded(batch, device)
        return reader.batch(readings).to("cpu"), [r.row for r in readings], passed_over

    wanted = track(range(len(event_set.events)) if events is None else events, "Reading")
    decoded = (reader.decode(int(event)) for event in wanted)
    records, rows, skipped = zip(
        read([]), *in_batches(decoded, read, batch_samples(device)), strict=True
    )
    joined = Records.cat(records).as_whole_events()
    return RecordSet(joined, rows_frame([*chain(*rows)]), [*chain(*skipped)])

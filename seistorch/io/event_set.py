"""An event set: a catalog, waveforms, and whatever is known of stations and picks."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import obspy
import pandas as pd

from seistorch.io.association import SECOND_BEST, Picks, associate, epoch_seconds
from seistorch.io.event_folder import PART_NAMES
from seistorch.io.event_parts import Parts
from seistorch.io.matching import Matching, different_times
from seistorch.io.skipped import Skipped
from seistorch.io.station_names import name_of, respellings
from seistorch.io.stations import Stations, StationSource
from seistorch.io.tables import Catalog, TableOptions
from seistorch.io.tables.frame import TableSource
from seistorch.io.tables.options import DEFAULT_OPTIONS
from seistorch.io.trace_events import cut_for, events_of_traces
from seistorch.io.waveform_files import index_stream
from seistorch.io.waveform_source import IndexedWaveforms, WaveformSource

__all__ = [
    "EVENT_COLUMNS",
    "PART_NAMES",
    "EventSet",
    "Picks",
    "catalog_from",
    "epoch_seconds",
    "event_set_of_stream",
    "match_parts",
    "open_event_set",
    "picks_of",
]

EVENT_COLUMNS = {
    "event_id": "",
    "time": pd.NaT,
    "latitude": np.nan,
    "longitude": np.nan,
    "depth_km": np.nan,
    "x_m": np.nan,
    "y_m": np.nan,
    "z_m": np.nan,
    "magnitude": np.nan,
    "label": "",
    "split": "",
    "note": "",
}
# Waveforms this long before or after an origin show that the two are of one time.
_NEAR_S = (30.0, 160.0)


@dataclass
class EventSet:
    """Events with the means to read their waveforms one event at a time.

    Attributes:
        has_origins: False if each event's time is only the start of its records.
        catalog_path: The file that the events came from.
        paths: The files and folders that were read.
    """

    catalog: Catalog
    waveforms: WaveformSource
    stations: Stations = field(default_factory=Stations)
    picks: Picks = field(default_factory=dict)
    has_origins: bool = True
    skipped: list[Skipped] = field(default_factory=list)
    catalog_path: Path | None = None
    paths: list[Path] = field(default_factory=list)
    simulated: bool = False

    @property
    def events(self) -> pd.DataFrame:
        """A row of ``EVENT_COLUMNS`` for each event."""
        return self.catalog.events

    def pick(self, event_id: str, station: str, phase: str) -> float:
        """The time of P or S at ``NET.STA``, or NaN."""
        network, code = station.split(".")
        found = self.picks.get((event_id, code), {})
        loose = (t for (net, p), t in found.items() if p == phase and not (net and network))
        return found.get((network, phase), next(loose, np.nan))


def picks_of(table: pd.DataFrame, events: pd.DataFrame) -> tuple[Picks, int]:
    """The best pick of each phase, and how many picks belong to no known event."""
    picks, left_out = associate(table, catalog_from(events).events)
    return picks, left_out.total() - left_out[SECOND_BEST]


def catalog_from(events: pd.DataFrame) -> Catalog:
    """A catalog from some of ``EVENT_COLUMNS``."""
    events = events.assign(**{k: v for k, v in EVENT_COLUMNS.items() if k not in events})
    events["time"] = pd.to_datetime(events["time"], utc=True)
    return Catalog(events[list(EVENT_COLUMNS)], pd.DataFrame(index=events.index), [])


def _as_given(source: Any) -> Any:
    """A path as a ``Path``, and an object as it is."""
    if isinstance(source, obspy.Trace):
        return obspy.Stream([source])
    return Path(source) if isinstance(source, str | os.PathLike) else source


def open_event_set(
    data: str | Path | obspy.Stream | None,
    options: TableOptions = DEFAULT_OPTIONS,
    *,
    events: "TableSource | None" = None,
    waveforms: str | Path | obspy.Stream | None = None,
    stations: StationSource | None = None,
    picks: "TableSource | None" = None,
    workers: int = 0,
    vertical: str = "",
) -> EventSet:
    """Open a folder, a waveform file or a stream. The keywords name parts that live elsewhere.

    Objects that are given are left as they are. ``picks="headers"`` takes origins and picks from
    SAC headers. ``vertical`` is the code of the vertical channel, where no dip is known.
    """
    parts = Parts.of(*map(_as_given, (data, events, waveforms, stations, picks)))
    index, in_memory = parts.index(workers)
    catalog, own_picks = parts.catalog(options)
    owners, cuts, has_origins = None, None, catalog is not None
    if catalog is None:
        is_one = in_memory is not None or not parts.waveforms.is_dir()
        named = index if in_memory is None else index.assign(path="event")
        found, owners = events_of_traces(named, is_one, parts.from_headers)
        catalog = catalog_from(found)
        has_origins = parts.from_headers and bool(index["origin"].groupby(owners).count().all())
    times = epoch_seconds(catalog.events["time"])
    if owners is None and in_memory is None:
        cuts = cut_for(index, catalog.events["event_id"], times)
    source = IndexedWaveforms(index, times, owners, in_memory, cuts)
    event_set = EventSet(catalog, source, has_origins=has_origins, paths=parts.paths)
    if (path := parts.catalog_path) is not None:
        event_set.catalog_path = path
        event_set.simulated = path.with_name("simulated.json").exists()
    catalog.notes += parts.notes
    if not any(source.spans(event, *_NEAR_S) for event in range(len(times))):
        catalog.notes.append(different_times(times, index))

    side_options = TableOptions(timezone=options.timezone, date_order=options.date_order)
    event_set.stations.vertical = str(vertical).upper()
    for given in parts.stations:
        event_set.stations.add_files(given, side_options)
    event_set.skipped = parts.skipped + catalog.skipped + event_set.stations.skipped
    ids = None if owners is None else catalog.events["event_id"].to_numpy(object)[owners]
    table = parts.pick_table(side_options, own_picks, index, ids)
    match_parts(event_set, index, table, owners, parts.picks_name)
    return event_set


def match_parts(
    event_set: EventSet,
    index: pd.DataFrame,
    picks: pd.DataFrame | None = None,
    owners: np.ndarray | None = None,
    picks_name: str = "picks",
) -> None:
    """Match a set's stations and some picks to its waveforms, and say in its notes what matched.

    Args:
        index: The waveforms' headers, which the set's stations take in.
        picks: As from ``read_picks``.
        owners: The event of each row of ``index``, if the set has no origins.
    """
    matching, stations, notes = Matching(index), event_set.stations, event_set.catalog.notes
    notes += matching.spellings(stations.respell(matching.heard))
    listed, responses = stations.names(), matching.responses(stations)
    stations.add_headers(index)
    notes += matching.stations(listed, stations, event_set.events)
    notes += responses + matching.channels(stations)
    if picks is None:
        notes += matching.header_picks()
        return
    ends = None
    if owners is not None and not event_set.has_origins:
        ends = index["end"].groupby(owners).max().reindex(event_set.events.index).to_numpy()
    _match_picks(event_set, picks, matching, ends, picks_name)


def _match_picks(
    event_set: EventSet, table: pd.DataFrame, matching: Matching, ends: np.ndarray | None, name: str
) -> None:
    event_set.skipped += table.attrs.get("skipped", ())
    notes = event_set.catalog.notes
    notes += [note for note in table.attrs.get("notes", ()) if note not in notes]
    names = [name_of(*codes) for codes in zip(table["network"], table["station"], strict=True)]
    if changed := respellings(set(names), matching.heard):
        networks, codes = zip(*(changed.get(name, name) for name in names), strict=True)
        table = table.assign(network=networks, station=codes)
        notes += [note for note in matching.spellings(changed) if note not in notes]
    event_set.picks, left_out = associate(table, event_set.events, event_set.stations, ends)
    notes += matching.picks(table, event_set.picks, left_out, event_set.events)
    for reason, count in left_out.items():
        if reason != SECOND_BEST:
            event_set.skipped.append(Skipped("", name, f"{count} pick(s) {reason}"))


def event_set_of_stream(
    stream: obspy.Stream,
    inventory: obspy.Inventory | None = None,
    origin: obspy.core.event.Origin | None = None,
) -> EventSet:
    """One event, from a stream that is left as it is."""
    index, segments = index_stream(stream)
    place = np.array([index[name].iat[0] for name in ("event_latitude", "event_longitude")])
    time = index["start"].min()
    if origin is not None:
        time, place = origin.time.timestamp, np.array([origin.latitude, origin.longitude], float)
    row = EVENT_COLUMNS | {"event_id": "event", "latitude": place[0], "longitude": place[1]}
    events = pd.DataFrame([row | {"time": pd.Timestamp(round(time * 1e6), unit="us", tz="UTC")}])
    owners = np.zeros(len(index), int) if origin is None else None
    event_set = EventSet(
        Catalog(events, pd.DataFrame(index=events.index), []),
        IndexedWaveforms(index, np.array([time]), owners, segments),
        has_origins=origin is not None,
    )
    if inventory is not None:
        event_set.stations.add_inventory(inventory)
        event_set.stations.respell(Matching(index).heard)
    if any("sac" in trace.stats or "knet" in trace.stats for trace in stream):
        event_set.stations.add_headers(index)
    return event_set

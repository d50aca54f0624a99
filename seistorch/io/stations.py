"""Where stations are, how their sensors point and what they respond to."""

import hashlib
import math
import pickle
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import obspy
import pandas as pd

from seistorch.errors import SeistorchError
from seistorch.io.epochs import CODES, UNKNOWN, Channel, distance_km, header_epochs, table_epochs
from seistorch.io.pole_zeros import NO_ELEVATION_M
from seistorch.io.skipped import Skipped
from seistorch.io.station_files import read_station_file
from seistorch.io.station_names import Name, name_of, respellings
from seistorch.io.tables import TableOptions, read_stations
from seistorch.io.tables.kinds import POLE_ZEROS
from seistorch.io.tables.options import DEFAULT_OPTIONS
from seistorch.io.waveform_files import files_under

__all__ = ["Channel", "StationSource", "Stations", "distance_km"]

StationSource: TypeAlias = str | Path | pd.DataFrame | obspy.Inventory


_PLACE = ("latitude", "longitude", "x_m", "y_m", "z_m")
_NUMBERS = (*_PLACE, "azimuth_deg", "dip_deg", "sensitivity")

_Entry = tuple[str, str, str, Channel]
"""The network, location and channel codes, and what is known. A whole station has no channel."""


def _number(value: Any, default: float = math.nan) -> float:
    return default if value is None else float(value)


def _is_at_zero(channel: Channel) -> bool:
    return channel.latitude == channel.longitude == 0


class Stations:
    """Metadata from inventories, responses, tables and headers. What was added first wins.

    Attributes:
        vertical: The code, or its last letter, of the vertical channel where no dip is known.
    """

    def __init__(self) -> None:
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        self._places: dict[str, list[Channel]] = {}
        self._at_zero: set[str] = set()
        self.vertical = ""
        self.skipped: list[Skipped] = []
        self.files: list[Path] = []

    def copy(self) -> "Stations":
        """One that can be added to and respelled, while this stays as it is."""
        other = Stations()
        other._entries.update({code: list(entries) for code, entries in self._entries.items()})
        other._at_zero, other.vertical = set(self._at_zero), self.vertical
        return other

    def _add(self, network: str, station: str, location: str, code: str, channel: Channel) -> None:
        network, station = name_of(network, station)
        location = location.replace("--", "").replace("??", "").strip().upper()
        self._entries[station].append((network, location, code.strip().upper(), channel))
        self._places.clear()
        if _is_at_zero(channel):
            self._at_zero.add(station)

    def add_inventory(self, inventory: obspy.Inventory) -> None:
        """Take in an ObsPy inventory."""

        def fields(node: Any) -> dict[str, Any]:
            is_dummy = node.latitude == node.longitude == 0 and node.elevation == NO_ELEVATION_M
            return {
                "latitude": math.nan if is_dummy else _number(node.latitude),
                "longitude": math.nan if is_dummy else _number(node.longitude),
                "start": _number(node.start_date, -math.inf),
                "end": _number(node.end_date, math.inf),
                "is_fallback": inventory.source == POLE_ZEROS,
            }

        for network in inventory:
            for station in network:
                for found in station:
                    overall = found.response and found.response.instrument_sensitivity
                    stages = found.response.response_stages if found.response else []
                    units = (stages and stages[0].input_units) or ""
                    channel = Channel(
                        azimuth_deg=_number(found.azimuth),
                        dip_deg=_number(found.dip),
                        sensitivity=_number(overall.value if overall else None) or math.nan,
                        units=(overall and overall.input_units) or units,
                        response=found.response if overall and stages else None,
                        **fields(found),
                    )
                    self._add(network.code, station.code, found.location_code, found.code, channel)
                self._add(network.code, station.code, "", "", Channel(**fields(station)))

    def add_table(self, table: pd.DataFrame) -> None:
        """Take in rows with ``network``, ``station`` and any other columns of a station table."""
        for row, start, end in zip(table.to_dict("records"), *table_epochs(table), strict=True):
            numbers: dict[str, Any] = {name: float(row.get(name, math.nan)) for name in _NUMBERS}
            channel = Channel(units=row.get("units", ""), start=start, end=end, **numbers)
            network, station, location, code = (row.get(name, "") for name in CODES)
            self._add(network, station, location, code, channel)

    def add_headers(self, index: pd.DataFrame) -> None:
        """Take in what an index of waveform files says."""
        for seed_id, channel in header_epochs(index):
            network, station, location, code = seed_id.split(".")
            self._add(network, station, location, code, channel)

    def add_files(self, path: StationSource, options: TableOptions = DEFAULT_OPTIONS) -> None:
        """Take in a table or an inventory, as a file, a folder of files or an object."""
        if isinstance(path, obspy.Inventory):
            return self.add_inventory(path)
        if not isinstance(path, str | Path):
            return self._add_read(read_stations(path, options))
        path = Path(path)
        for file in files_under(path):
            self.files.append(file)
            try:
                self._add_read(read_station_file(file, options))
            except SeistorchError as error:
                if not path.is_dir():
                    raise
                self.skipped.append(Skipped("", str(file), str(error)))

    def _add_read(self, found: obspy.Inventory | pd.DataFrame) -> None:
        if isinstance(found, obspy.Inventory):
            return self.add_inventory(found)
        self.skipped += found.attrs["skipped"]
        return self.add_table(found)

    def fingerprint(self) -> str:
        """A digest that changes whenever the metadata does, wherever it came from."""
        return hashlib.sha256(pickle.dumps([self._entries, self.vertical])).hexdigest()

    def names(self) -> set[Name]:
        """The stations of which anything is known."""
        return {(entry[0], code) for code, entries in self._entries.items() for entry in entries}

    def responses(self) -> Iterator[tuple[str, Channel]]:
        """Each epoch that has a response or a sensitivity, under its SEED id."""
        for station, entries in self._entries.items():
            for network, location, code, channel in entries:
                if channel.has_response:
                    yield f"{network}.{station}.{location}.{code}", channel

    def respell(self, heard: Collection[Name]) -> dict[Name, Name]:
        """Give stations the names that their waveforms have, and say which changed."""
        changed = respellings(self.names(), heard)
        for (network, station), name in changed.items():
            entries = self._entries[station]
            self._entries[station] = [entry for entry in entries if entry[0] != network]
            for entry in entries:
                if entry[0] == network:
                    self._add(name[0], name[1], *entry[1:])
        return changed

    def _of_station(self, network: str, station: str) -> list[_Entry]:
        """An empty network code on either side matches any."""
        entries = self._entries.get(station, [])
        fitting = [e for e in entries if e[0] == network or not (e[0] and network)]
        return sorted(fitting, key=lambda entry: (entry[3].is_fallback, entry[0] != network))

    def place(self, station: str, time: float) -> Channel:
        """The position of ``NET.STA``, from the epoch that holds the time, or else the nearest."""
        if station not in self._places:
            channels = [entry[3] for entry in self._of_station(*station.split("."))]
            placed = [c for c in channels if not (math.isnan(c.latitude) and math.isnan(c.x_m))]
            # 0, 0 is no position if anything says otherwise, or if several stations have it.
            true = [c for c in placed if not _is_at_zero(c)]
            self._places[station] = true if true or len(self._at_zero) > 1 else placed
        placed = self._places[station]
        held = next((c for c in placed if c.start <= time < c.end), None)
        return held or min(placed, key=lambda c: max(c.start - time, time - c.end), default=UNKNOWN)

    def _of_channel(self, seed_id: str, time: float) -> tuple[list[Channel], list[Channel]]:
        """What is known of the channel itself at that time, and of its whole station."""
        network, station, location, code = seed_id.split(".")
        entries = [e for e in self._of_station(network, station) if e[3].start <= time < e[3].end]
        named = [e for e in entries if e[2] == code and code]
        # An empty location on either side matches any, if there is no choice.
        is_only = not location and len({e[1] for e in named}) == 1
        own = [e[3] for e in named if e[1] == location]
        own += [e[3] for e in named if e[1] != location and (is_only or not e[1])]
        whole = [e[3] for e in entries if not e[2]]
        return own if code else whole, whole

    def channel(self, seed_id: str, time: float, own_only: bool = False) -> Channel:
        """A channel's orientation and response at that time, each from the first that knows it.

        A sensitivity that is given for the whole station serves too, unless ``own_only``.
        """
        own, whole = self._of_channel(seed_id, time)
        known = own if own_only else own + whole
        # A channel that is described once, or not at all, is the usual case.
        if len(known) == len(own) <= 1:
            return own[0] if own else UNKNOWN
        gains = [c for c in known if c.response is not None] or [c for c in known if c.has_response]
        gain = next(iter(gains or [c for c in own if c.units]), UNKNOWN)
        return replace(
            own[0] if own else UNKNOWN,
            azimuth_deg=next(
                (c.azimuth_deg for c in own if not math.isnan(c.azimuth_deg)), math.nan
            ),
            dip_deg=next((c.dip_deg for c in own if not math.isnan(c.dip_deg)), math.nan),
            sensitivity=gain.sensitivity,
            units=gain.units,
            response=gain.response,
        )

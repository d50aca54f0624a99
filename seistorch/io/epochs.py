"""What is known of a station or a channel during a span of time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

CODES = ["network", "station", "location", "channel"]
_IN_HEADERS = ["latitude", "longitude", "azimuth_deg", "incidence_deg", "sensitivity", "units"]
_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Channel:
    """What is known of a channel, or of a whole station, during an epoch. Unknown is NaN.

    ``response`` is ObsPy's. Without one, ``sensitivity`` is a flat response in counts per
    ``units``. ``dip_deg`` is -90 for a sensor that points up. ``is_fallback`` marks what was
    only noted in a waveform's header or a pole-zero file, and gives way to all else.
    """

    latitude: float = math.nan
    longitude: float = math.nan
    x_m: float = math.nan
    y_m: float = math.nan
    z_m: float = math.nan
    azimuth_deg: float = math.nan
    dip_deg: float = math.nan
    sensitivity: float = math.nan
    units: str = ""
    response: Any = None
    start: float = -math.inf
    end: float = math.inf
    is_fallback: bool = False

    @property
    def has_response(self) -> bool:
        """Whether there is a full response, or a sensitivity."""
        return self.response is not None or not math.isnan(self.sensitivity)


UNKNOWN = Channel()


def table_epochs(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start and end. An epoch with no end lasts until the next of its channel."""

    def seconds(name: str) -> pd.Series:
        times = pd.to_datetime(table.get(name, pd.Series(pd.NaT, table.index)), utc=True)
        return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()

    start, end = seconds("start").fillna(-math.inf), seconds("end")
    if "start" in table:
        codes = [name for name in CODES if name in table]
        rows = table[codes].assign(start=start)
        steps = rows.drop_duplicates().sort_values("start")
        steps["next"] = steps.groupby(codes)["start"].shift(-1)
        end = end.fillna(rows.merge(steps, how="left")["next"].set_axis(table.index))
    return start.to_numpy(), end.fillna(math.inf).to_numpy()


def header_epochs(index: pd.DataFrame) -> Iterator[tuple[str, Channel]]:
    """The channels in an index of waveform files. Each change in the headers begins an epoch."""
    index = index.assign(units=index["units"].astype(object).where(index["units"].notna(), ""))
    told = index[_IN_HEADERS[:-1]].notna().any(axis=1) | (index["units"] != "")
    known = index[told].sort_values(["seed_id", "start"], kind="stable")
    values, ids = known[["seed_id", *_IN_HEADERS]], known["seed_id"]
    same = (values == values.shift()) | (values.isna() & values.shift().isna())
    between = (known["start"] + np.minimum(known["end"].shift(), known["start"])) / 2
    changes = values.assign(start=between.where(ids == ids.shift(), -math.inf))
    changes = changes[~same.all(axis=1)]
    changes["end"] = changes.groupby("seed_id")["start"].shift(-1).fillna(math.inf)
    for row in changes.sort_index().to_dict("records"):
        seed_id, dip = row.pop("seed_id"), row.pop("incidence_deg") - 90
        yield seed_id, Channel(dip_deg=dip, is_fallback=True, **row)


def distance_km(event: Any, place: Channel) -> float:
    """Epicentral distance, or the straight line in local coordinates; NaN if either is unplaced."""
    if not math.isnan(event.latitude + event.longitude + place.latitude + place.longitude):
        a, b = math.radians(event.latitude), math.radians(place.latitude)
        across = math.sin(math.radians(place.longitude - event.longitude) / 2) ** 2
        half_chord = math.sin((b - a) / 2) ** 2 + math.cos(a) * math.cos(b) * across
        return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(half_chord)))
    rise = 0.0 if math.isnan(event.z_m - place.z_m) else event.z_m - place.z_m
    return math.hypot(event.x_m - place.x_m, event.y_m - place.y_m, rise) / 1000


def distances_km(events: pd.DataFrame, place: Channel) -> np.ndarray:
    """As :func:`distance_km`, for every event."""
    a, b = np.radians(events["latitude"].to_numpy(float)), math.radians(place.latitude)
    across = np.sin(np.radians(place.longitude - events["longitude"].to_numpy(float)) / 2) ** 2
    half_chord = np.sin((b - a) / 2) ** 2 + np.cos(a) * math.cos(b) * across
    arcs = 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(half_chord.clip(0, 1)))
    x, y, z = (events[["x_m", "y_m", "z_m"]].to_numpy(float) - (place.x_m, place.y_m, place.z_m)).T
    return np.where(np.isnan(arcs), np.sqrt(x**2 + y**2 + np.nan_to_num(z) ** 2) / 1000, arcs)

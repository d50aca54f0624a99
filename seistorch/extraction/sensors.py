"""Sorts a station's channels into sensors, and turns them to Z, N and E."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seistorch.io.channels import layouts
from seistorch.io.responses import is_ground_motion
from seistorch.io.stations import Channel, Stations
from seistorch.preprocessing.segments import Segment


@dataclass
class Sensor:
    """``components`` has the segments of Z, N and E, or of the channels that stand for them."""

    name: str
    components: list[list[Segment]]

    @property
    def rate(self) -> float:
        """The lowest sampling rate of any segment."""
        return min(segment.rate for segments in self.components for segment in segments)

    @property
    def seed_ids(self) -> list[str]:
        """Empty for an absent component."""
        return [segments[0].seed_id if segments else "" for segments in self.components]

    @property
    def instrument(self) -> str:
        """SEED's instrument code: H for high gain, L for low gain, N for an accelerometer."""
        code = self.name.rpartition(".")[2]
        return code[1] if len(code) == 2 else ""


def sensors_of(
    segments: Sequence[Segment], sampling_rate: float, stations: Stations | None = None
) -> list[Sensor]:
    """One station's ground-motion sensors, the preferred first.

    That is the one with a vertical, then with a rate of at least a fifth of ``sampling_rate``,
    then high gain before low gain before an accelerometer, then the most components, the highest
    rate and the lowest location code.
    """
    stations = stations or Stations()
    pieces: dict[str, list[Segment]] = defaultdict(list)
    for segment in segments:
        pieces[segment.seed_id].append(segment)
    known = {name: stations.channel(name, own[0].start, True) for name, own in pieces.items()}

    def rank(sensor: Sensor) -> tuple[object, ...]:
        channels = [known[name] for name in sensor.seed_ids if name]
        gain = 2 if is_accelerometer(sensor, channels) else int(sensor.instrument == "L")
        absent = [not segments for segments in sensor.components]
        is_slow = sensor.rate < sampling_rate / 5
        return absent[0], is_slow, gain, sum(absent), -sensor.rate, sensor.name

    found = layouts(known, stations.vertical)
    return sorted(
        (Sensor(f.name, [pieces.get(i, []) for i in f.seed_ids]) for f in found), key=rank
    )


def is_accelerometer(sensor: Sensor, channels: Sequence[Channel]) -> bool:
    """By the response's units where there are any, else by the channel code."""
    units = next((c.units for c in channels if c.units), "").upper()
    if not is_ground_motion(units):
        return sensor.instrument in ("N", "G")
    return units == "G" or units.endswith(("2", "²", "/S/S", "/SEC/SEC", "GAL"))


def rotation(channels: Sequence[Channel], live: Sequence[bool]) -> np.ndarray | None:
    """The matrix from a sensor's channels to Z, N and E, if it is known and one is needed."""
    if all(math.isnan(c.dip_deg) and math.isnan(c.azimuth_deg) for c in channels):
        return None
    axes = np.eye(3)
    for k, channel in enumerate(channels):
        dip = math.radians(channel.dip_deg) if not math.isnan(channel.dip_deg) else None
        dip = (0.0 if k else -math.pi / 2) if dip is None else dip
        azimuth = math.radians(channel.azimuth_deg) if math.cos(dip) > 1e-3 else 0.0
        if live[k]:
            level = math.cos(dip)
            axes[k] = -math.sin(dip), level * math.cos(azimuth), level * math.sin(azimuth)
    needs_an_absent_channel = np.abs(axes[:, ~np.array(live)][np.array(live)]).sum() > 0.02
    if not np.abs(axes - np.eye(3)).max() > 0.02 or needs_an_absent_channel:
        return None
    # Headers that give every channel the azimuth 0 say nothing.
    return np.linalg.inv(axes) if abs(np.linalg.det(axes)) > 0.5 else None

"""A master event's records: one sensor a station, band-passed, with the onset marked."""

import functools
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from seistorch.detection.templates import MAX_TEMPLATE_SAMPLES
from seistorch.io.event_set import EventSet
from seistorch.io.skipped import Skipped
from seistorch.io.stations import distance_km
from seistorch.io.waveform_source import LATEST_ARRIVAL_S
from seistorch.preprocessing.band import Band
from seistorch.preprocessing.batches import Device
from seistorch.preprocessing.conditioning import Grid, condition_all, rate_problem, reach_s
from seistorch.preprocessing.merging import merge
from seistorch.preprocessing.repair import Repair
from seistorch.preprocessing.segments import Segment
from seistorch.preprocessing.signal_span import S_OVER_P, Envelope, p_travel_s
from seistorch.preprocessing.suspects import repair_suspects

_NOISE_COHERENCES = 100
_SEARCHED_SAMPLES = 1 << 16
# The first arrivals of a local event come within this many coherence times of its origin.
_LOCAL_COHERENCES = 60


@dataclass
class StationRecord:
    """One sensor's channels on a grid that has a sample at the origin time.

    Attributes:
        first: The grid index of each trace's first sample.
        p_s: The onset in seconds after the origin, and ``s_s`` that of S.
    """

    traces: dict[str, np.ndarray]
    first: int
    band: Band
    p_s: float = math.nan
    s_s: float = math.nan

    @functools.cached_property
    def envelope(self) -> Envelope:
        """Of all the channels. With picks and a given length, nothing asks for it."""
        return Envelope(
            np.stack(list(self.traces.values())), self.first / self.band.rate, self.band
        )


@dataclass
class Master:
    """An event's records by ``NET.STA``. ``time`` is its origin, in seconds since 1970."""

    name: str
    time: float
    records: dict[str, StationRecord] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    clipped: int = 0

    def skip(self, source: str, reason: str) -> None:
        """Note what is not used."""
        self.skipped.append(Skipped(self.name, source, reason))


def _preference(sensor: str) -> tuple[int, str]:
    """Seismometers before accelerometers and the rest, and then in the order of their codes."""
    instrument = sensor.rsplit(".", 1)[1][1:]
    return {"H": 0, "P": 0, "L": 1}.get(instrument, 2), sensor


def _sensors(segments: list[Segment]) -> list[dict[str, list[Segment]]]:
    """The segments of each channel of each sensor, the preferred sensor first."""
    found: dict[str, dict[str, list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for segment in sorted(segments, key=lambda s: s.seed_id):
        sensor = segment.seed_id if segment.seed_id.endswith(".") else segment.seed_id[:-1]
        found[sensor][segment.seed_id].append(segment)
    return [found[sensor] for sensor in sorted(found, key=_preference)]


def _grid(master: Master, segments: list[Segment], band: Band) -> tuple[Grid, int]:
    """A station's grid, and the index of its first sample."""
    first = math.floor((min(s.start for s in segments) - master.time) * band.rate)
    count = math.ceil((max(s.end for s in segments) - master.time) * band.rate) - first
    return Grid(band, master.time + first / band.rate, min(count, MAX_TEMPLATE_SAMPLES)), first


def _count_clipped(channels: list[list[Segment]], device: Device) -> int:
    merged = [segment for own in channels for segment in merge(own)]
    repairs = repair_suspects(merged, Repair(), device).values()
    return len({repaired.segment.seed_id for repaired in repairs if len(repaired.clipped)})


def _add_records(
    master: Master, by_station: dict[str, list[Segment]], band: Band, device: Device
) -> None:
    """Each station's first sensor that has data. The preferred ones are conditioned together."""
    stations = [
        (name, *_grid(master, own, band), _sensors(own)) for name, own in sorted(by_station.items())
    ]
    wanted = {c: (own, grid) for _, grid, _, sensors in stations for c, own in sensors[0].items()}
    ready, used = dict(zip(wanted, condition_all([*wanted.values()], device), strict=True)), []
    for station, grid, first, sensors in stations:
        traces: dict[str, np.ndarray] = {}
        for sensor in sensors:
            if traces:
                master.skip(min(sensor), "another sensor at the station is used")
                continue
            for channel, own in sensor.items():
                trace, _ = ready.get(channel) or condition_all([(own, grid)], device)[0]
                if (np.abs(trace) > 0).any():
                    traces[channel] = trace
                    used.append(own)
                else:
                    reason = rate_problem(own[0].rate, band) or "it is dead or all gaps"
                    master.skip(channel, reason)
        if traces:
            master.records[station] = StationRecord(traces, first, band)
    master.clipped += _count_clipped(used, device)


def _search_s(expected_s: float, band: Band) -> tuple[float, float]:
    """Where the first clear arrival may be, which on a weak record is S."""
    if math.isnan(expected_s):
        return -10 * band.coherence_s, min(LATEST_ARRIVAL_S, _SEARCHED_SAMPLES / band.rate)
    slack = 6 * band.coherence_s
    return 0.8 * expected_s - slack, expected_s + min(1.2 * expected_s, 120.0) + 3 * slack


def _local_onsets_s(records: dict[str, StationRecord], band: Band) -> dict[str, float]:
    """The arrivals just after the origin, if most of these unplaced stations have one.

    They are then the master's own, however much larger a later event of its swarm is.
    """
    span_s = _search_s(math.nan, band)[0], _LOCAL_COHERENCES * band.coherence_s
    onsets_s = {name: record.envelope.own_onset_s(*span_s) for name, record in records.items()}
    clear = {name: time_s for name, time_s in onsets_s.items() if time_s < span_s[1]}
    return clear if len(clear) > max(1, len(records) / 2) else {}


def _mark_onsets(master: Master, expected_s: dict[str, float], band: Band, window_s: float) -> None:
    """Onsets that no pick gave come from the trace, or else the distance or the other stations."""
    unpicked = {name: r for name, r in master.records.items() if math.isnan(r.p_s)}
    local = _local_onsets_s({n: r for n, r in unpicked.items() if math.isnan(expected_s[n])}, band)
    for name, record in unpicked.items():
        search_s = _search_s(expected_s[name], band)
        record.p_s = local[name] if name in local else record.envelope.own_onset_s(*search_s)
    found = [record.p_s for record in master.records.values() if not math.isnan(record.p_s)]
    usual_s = float(np.median(found)) if found else math.nan
    for name, record in unpicked.items():
        envelope = record.envelope
        # On an unplaced station, an arrival long after all the others is another event.
        is_late = record.p_s > 4 * max(usual_s, envelope.first_s) + window_s
        if math.isnan(record.p_s) or (is_late and math.isnan(expected_s[name])):
            guess_s = usual_s if math.isnan(expected_s[name]) else expected_s[name]
            record.p_s = np.fmax(guess_s, max(envelope.first_s, 0.0))


def read_master(
    event_set: EventSet, row: int, band: Band, window_s: float, device: Device = "cpu"
) -> Master:
    """The records of one event, each read for ``window_s`` beyond its onsets."""
    event = next(event_set.events.iloc[[row]].itertuples())
    if pd.isna(event.time):
        return Master(event.event_id, math.nan, {}, [Skipped(event.event_id, "", "it has no time")])
    master = Master(event.event_id, event.time.timestamp())

    def pick_s(station: str, phase: str) -> float:
        return event_set.pick(master.name, station, phase) - master.time

    @functools.cache
    def expected_s(station: str) -> float:
        if not math.isnan(picked_s := pick_s(station, "P")) or not event_set.has_origins:
            return picked_s
        distance = distance_km(event, event_set.stations.place(station, master.time))
        return p_travel_s(distance, event.depth_km)

    # Which stations there are, and so how much to read, is only known after a first look.
    before_s, beyond_s = _NOISE_COHERENCES * band.coherence_s, window_s + reach_s(band)
    segments, failed = event_set.waveforms.segments(row, before_s, 2 * beyond_s)
    times_s = [expected_s(station) for station in {s.station for s in segments}] or [math.nan]
    after_s = max(np.fmax(_search_s(t, band)[1], S_OVER_P * t) for t in times_s) + beyond_s
    if after_s > 2 * beyond_s and event_set.has_origins:
        segments, failed = event_set.waveforms.segments(row, before_s, after_s)
    master.skipped += failed
    by_station = defaultdict(list)
    for segment in (s for s in segments if len(s.data)):
        by_station[segment.station].append(segment)
    _add_records(master, by_station, band, device)
    for station, record in master.records.items():
        record.p_s, record.s_s = pick_s(station, "P"), pick_s(station, "S")
    if event_set.has_origins:
        _mark_onsets(master, {name: expected_s(name) for name in master.records}, band, window_s)
    for record in master.records.values():
        if math.isnan(record.p_s):
            onset_s = record.envelope.onset_s(record.envelope.peak_s - window_s, math.inf)
            record.p_s = np.fmax(onset_s, record.envelope.first_s)
        if math.isnan(record.s_s) and event_set.has_origins:
            record.s_s = S_OVER_P * record.p_s
    return master

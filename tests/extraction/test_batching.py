"""The batched front end against one trace at a time, and what happens when resources run out."""

import numpy as np
import pytest
import torch
from scipy import signal

from seistorch.errors import SeistorchError
from seistorch.extraction import Extractor, Window, batching
from seistorch.extraction.reader import DecodedEvent, RecordReader, read_records
from seistorch.extraction.sensors import Sensor
from seistorch.extraction.station_record import station_record, station_records
from seistorch.io.event_set import open_event_set
from seistorch.io.plain_miniseed import plain_traces
from seistorch.io.stations import Stations
from seistorch.io.waveform_files import segments_of
from seistorch.io.waveform_formats import read_traces
from seistorch.preprocessing.batches import stacked
from seistorch.preprocessing.gridding import grid_of
from seistorch.preprocessing.repair import Repair
from seistorch.preprocessing.segments import Segment
from seistorch.preprocessing.suspects import Suspects
from tests.io import formats

FAULTS = ("none", "spike", "glitch", "dead", "zeros", "gap", "clipped", "soft")


def faulty(rng, fault):
    n = int(rng.integers(3000, 4000))
    lapse, at = np.arange(n) - 1000, int(rng.integers(50, n - 300))
    size = 10 ** rng.uniform(1, 3) * (1 + 30 * (lapse > 0) * np.exp(-np.abs(lapse) / 400))
    x, strength = size * rng.normal(size=n), 10 ** rng.uniform(0.3, 3)
    limit = np.abs(x).max() * rng.uniform(0.2, 0.9)
    if fault in ("spike", "glitch"):
        x[at : at + (1 if fault == "spike" else rng.integers(2, 9))] += strength * size[at]
    elif fault in ("dead", "zeros", "gap"):
        x[at : at + rng.integers(2, 200)] = {"dead": x[at], "zeros": 0, "gap": np.nan}[fault]
    elif fault != "none":
        x = x.clip(-limit, limit) if fault == "clipped" else limit * np.tanh(x / limit)
    return (x + (fault != "zeros") * rng.choice([0, 3e6])).round()


@pytest.mark.parametrize("front_end", [1, 2])
def test_every_trace_that_repair_would_touch_is_a_suspect(front_end):
    rng = np.random.default_rng(0)
    traces = [faulty(rng, fault) for fault in FAULTS * 40]
    lengths, zeros = torch.tensor([[len(x), -x[0]] for x in traces]).T[..., None]
    found = Suspects(100.0, front_end)(stacked(traces, 4000, "cpu"), lengths.long(), zeros.float())
    mended = [Repair(front_end).mend(Segment("XX.A..HHZ", 0, 100.0, x)) for x in traces]
    touched = [
        len(own.clipped) > 0 or not np.array_equal(own.segment.data, x)
        for own, x in zip(mended, traces, strict=True)
    ]
    assert sum(touched) > 120 and found[touched].all()
    assert found[:: len(FAULTS)].float().mean() < 0.2


def test_a_batch_equals_its_stations_one_by_one():
    rng = np.random.default_rng(1)
    stations = [
        [
            Segment(f"XX.S{k}..{'HN' if k == 5 else 'HH'}{c}", k / 7, rate, faulty(rng, fault))
            for c in ("ZNE" if k % 3 else "Z")
        ]
        for k, (fault, rate) in enumerate(zip(FAULTS * 2, [100.0, 100, 40, 200] * 4, strict=True))
    ]
    for own, found in zip(stations, station_records(stations, Stations(), Window()), strict=True):
        alone = station_record(own, Stations(), Window())
        assert found.grid.flags == alone.grid.flags
        np.testing.assert_array_equal(found.grid.valid, alone.grid.valid)
        expected = alone.filtered.samples
        assert (found.filtered.samples - expected).abs().max() < 1e-5 * expected.abs().max()
        np.testing.assert_allclose(found.picker.confidence, alone.picker.confidence, atol=1e-3)


@pytest.mark.parametrize("fault", ["none", "spike", "gap"])
def test_a_record_equals_a_plain_repair_detrend_and_filter(fault):
    segment = Segment("XX.A..HHZ", 0, 100.0, faulty(np.random.default_rng(3), fault))
    x = Repair().mend(segment).segment.data
    known = np.flatnonzero(~np.isnan(x))
    x = np.interp(np.arange(len(x)), known, x[known])
    x -= np.linspace(x[0], x[-1], len(x))
    expected = signal.sosfilt(signal.butter(4, 0.5, "highpass", fs=100, output="sos"), x)
    found = station_record([segment], Stations(), Window()).filtered.first
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


def test_a_grid_on_its_own_holds_the_detrended_samples():
    segment = Segment("XX.A..HHZ", 0, 100.0, x := faulty(np.random.default_rng(3), "none"))
    found = grid_of(Sensor("XX.A..HH", [[segment], [], []]), Window()).data
    np.testing.assert_allclose(found[0], x - np.linspace(x[0], x[-1], len(x)), atol=1e-2)
    assert not found[1:].any()


@pytest.mark.parametrize("most_samples", [1, 10**9])
def test_records_read_in_batches_equal_those_of_each_event(
    tiny_event_set, monkeypatch, most_samples
):
    monkeypatch.setattr(batching, "CPU_BATCH_SAMPLES", most_samples)
    reader = RecordReader(events := open_event_set(tiny_event_set), Window())
    readings = [reading for event in (3, 0, 2) for reading in reader.read_event(event)[0]]
    found, expected = read_records(events, Window(), events=[3, 0, 2]), reader.batch(readings)
    assert list(found.rows["station"]) == [reading.row["station"] for reading in readings]
    assert torch.equal(found.records.event, expected.event)
    assert torch.equal(found.records.valid, expected.valid)
    torch.testing.assert_close(found.records.normalised(), expected.normalised(), rtol=0, atol=1e-4)


def test_batches_halve_until_they_fit_and_lose_no_event():
    events = [DecodedEvent(k, {"A": [Segment("", 0, 1, np.zeros(10))]}, []) for k in range(50)]

    def work(batch, room=7):
        if len(batch) > room:
            raise torch.OutOfMemoryError("full")
        return [event.event for event in batch]

    batches = list(batching.in_batches(events, work, 400))
    assert [k for batch in batches for k in batch] == list(range(50)) and len(batches[0]) == 5
    with pytest.raises(SeistorchError, match="device=cpu"):
        list(batching.in_batches(events, lambda batch: work(batch, 0), 400))


def test_workers_share_no_tensors_and_are_done_without_if_need_be(tiny_event_set, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(batching, "_LEAST_EVENTS_PER_WORKER", 1)
    monkeypatch.setattr(torch.UntypedStorage, "_share_fd_cpu_", full)
    extractor, events = Extractor(Window(), {"s_rise": {}}), open_event_set(tiny_event_set)
    expected = extractor.extract(events, workers=2).values
    monkeypatch.setattr("_multiprocessing.SemLock", full)
    np.testing.assert_allclose(extractor.extract(events, workers=2).values, expected, atol=1e-4)


@pytest.mark.parametrize("encoding", ["STEIM1", "STEIM2", "INT32", "FLOAT32", "FLOAT64"])
def test_the_quick_miniseed_reader_agrees_with_obspy_or_stands_aside(tmp_path, encoding):
    stream = formats.stream("1") + formats.stream("2")
    for trace in stream if "FLOAT" in encoding else ():
        trace.data = trace.data.astype(encoding.lower())
    stream.sort().write(path := str(tmp_path / "a.mseed"), "MSEED", encoding=encoding, reclen=512)
    expected = segments_of(read_traces(path, "MSEED")[0])
    for found, own in zip(plain_traces(path, True), expected, strict=True):
        assert (found.seed_id, found.start, found.rate) == (own.seed_id, own.start, own.rate)
        np.testing.assert_array_equal(found.data, own.data)
    content = (tmp_path / "a.mseed").read_bytes()
    for damaged in content[:-100], content[:512] + b"?" * 512 + content[1024:]:
        (tmp_path / "a.mseed").write_bytes(damaged)
        assert plain_traces(path, False) is None

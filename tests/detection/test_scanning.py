import itertools
from dataclasses import replace

import numpy as np
import obspy
import pandas as pd
import pytest

from seistorch import SeistorchError
from seistorch.detection import Detector, TemplateSet, Triggering, cut_templates
from seistorch.detection.scanning import template_layout as bank
from seistorch.detection.scanning.triggering import TRIGGER, decluster, strongest_per_lag
from tests.detection import scenes
from tests.detection.scenes import EVENTS, START, assert_found, assert_same, detect


@pytest.fixture(scope="module")
def templates():
    return scenes.templates()


@pytest.fixture(scope="module")
def clean(templates):
    return detect(templates, scenes.stream())


def with_gaps(data, rng):
    """Every trace cut into pieces with gaps, overlaps and copies."""
    pieces = []
    for trace in data:
        edges = np.r_[0, np.sort(rng.uniform(0, 600, 4)), 600]
        for first, end in zip(edges, edges[1:] + rng.choice([-15, -0.1, 0, 5], 5), strict=False):
            pieces += [trace.slice(START + first, START + max(first, end))] * rng.integers(1, 3)
    return obspy.Stream(pieces)


def test_times_are_finer_than_a_sample(clean):
    assert_found(clean, tolerance_s=0.004)
    assert (clean["n_channels"] == 4).all() and clean["cc"][2] > 0.99


def test_magnitudes_are_unbiased_below_the_noise(templates):
    events = [(30 + 28 * k, 0.55) for k in range(20)]
    found = detect(templates, scenes.stream(events))
    assert_found(found, events, 0.03)
    assert found["cc"].mean() < 0.65
    assert found["relative_magnitude"].mean() == pytest.approx(np.log10(0.55 / 100), abs=0.04)


def test_a_visible_event_is_sized_by_its_energy_though_it_is_unlike_the_master(templates):
    (row,) = detect(templates, scenes.stream([(200, 10.0), (200, 15.0, "other")])).itertuples()
    assert row.cc < 0.7
    assert row.relative_magnitude == pytest.approx(np.log10(np.hypot(10, 15) / 100), abs=0.08)


@pytest.mark.parametrize(
    "settings",
    [
        {"trigger": "mad"},
        {"trigger": "absolute"},
        {"stack": "signed_square"},
        {"mode": "screening"},
    ],
    ids=str,
)
def test_other_statistics_give_the_same_events(templates, clean, settings):
    found = detect(templates, scenes.stream(), **settings)
    assert_found(found)
    np.testing.assert_allclose(found["cc"], clean["cc"], atol=1e-3)


def test_a_peak_in_the_noise_has_no_magnitude(templates):
    found = detect(templates, scenes.stream([]), threshold=1.5)
    assert len(found) > 10 and found["relative_magnitude"].isna().all()


@pytest.mark.parametrize("seed", range(8))
def test_chunks_and_feeding_change_nothing(templates, seed):
    rng = np.random.default_rng(seed)
    data = with_gaps(scenes.stream(rate=rng.choice([40.0, 50.0])), rng)
    # A low threshold puts detections beside every edge.
    settings = {"threshold": 1.7, "mode": "screening" if seed == 7 else "exact"}
    expected = detect(templates, data, **settings)
    assert len(expected) > 8
    assert_same(detect(templates, data, chunk_s=rng.uniform(40, 200), **settings), expected)
    detector, parts = Detector(templates, Triggering(**settings)), []
    edges = np.r_[0, np.sort(rng.uniform(0, 600, 8)), 601]
    for first, end in itertools.pairwise(edges):
        pieces = data.slice(START + first, START + end)
        parts += [detector.feed(pieces.select(network=network)) for network in ("XX", "YY")]
    assert sum(map(len, parts)) > 0
    assert_same(pd.concat([*parts, detector.flush()], ignore_index=True), expected)


def test_an_event_on_a_chunk_edge_is_found_once(templates, clean):
    assert (START.timestamp + 300) % 100 == 0
    assert_same(detect(templates, scenes.stream(), chunk_s=100), clean)


def test_events_in_the_first_and_last_lags(templates):
    end_s = max(w.end for w in templates.templates[0].windows) / templates.band.rate
    events = [(0.0, 5.0), (199.9 - end_s, 5.0)]
    found = detect(templates, scenes.stream(events, span=(0, 200)))
    assert_found(found, events)
    assert (found["n_channels"] == 4).all()


def test_online_goes_on_without_a_dead_channel_and_holds_little(templates):
    data, detector = scenes.stream()[1:], Detector(templates, latency_s=10)
    parts = [detector.feed(data.slice(START + t, START + t + 50)) for t in range(0, 600, 50)]
    assert_found(pd.concat(parts))
    assert detector.unmatched == ["XX.A..HHZ"]
    assert min(segment.start for segment in detector._held) > START.timestamp + 350
    detector.feed(scenes.stream(span=(0, 50))[:1])
    assert detector.late_traces == 1


def test_the_stream_is_left_as_it_is(templates):
    detect(templates, data := scenes.stream())
    assert data == scenes.stream()


def test_the_time_holds_without_the_earliest_channel(templates):
    data = scenes.stream()[1:]
    data[0].data[5000:6000] = np.nan
    found = detect(templates, data)
    assert_found(found)
    assert found["n_channels"].tolist() == [2, 3, 3, 3] and found["cc"][0] > 0.95
    assert_found(detect(templates, data, min_channels=3), EVENTS[1:])


@pytest.mark.parametrize("fill", ["zeros", "nan", "masked", "held"])
def test_nothing_is_found_in_or_beside_gaps(templates, fill):
    data = scenes.stream([])
    for trace in data:
        trace.data += 1e6 + 1e3 * np.sin(trace.times())
        gaps = trace.times() % 60 > 50
        values = {"zeros": 0, "nan": np.nan, "held": 1e6, "masked": np.ma.masked}[fill]
        trace.data = np.ma.array(trace.data) if fill == "masked" else trace.data
        trace.data[gaps] = values
    assert detect(templates, data).empty


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1e3, 2e9)])
def test_scale_and_offset_do_not_matter(templates, clean, scale, offset):
    data = scenes.stream()
    for trace in data:
        trace.data = (trace.data * scale + offset).astype(np.int32 if offset else np.float32)
    found = detect(templates, data)
    assert_same(found.assign(relative_magnitude=clean["relative_magnitude"]), clean)


def test_a_huge_event_and_spikes_leave_the_rest_alone(templates, clean):
    data = scenes.stream([*EVENTS, (170, 1e7, "elsewhere")])
    for trace in data:
        trace.data[[5400, 20_000]] = 1e5
    found = detect(templates, data)
    assert_found(found)
    np.testing.assert_allclose(found["cc"], clean["cc"], atol=0.002)


def test_mixed_odd_and_changing_rates_share_one_grid(templates):
    a, b, c, d = scenes.TRAVEL_S
    data = obspy.Stream(
        [
            scenes.trace(a, rate=124.999992, span=(-0.002, 600)),
            scenes.trace(b, rate=40.0, span=(0.0113, 600)),
            scenes.trace(c, rate=200.0, span=(0, 250)),
            scenes.trace(c, rate=20.0, span=(250, 600)),
            scenes.trace(d, rate=10.0),
        ]
    )
    found = (detector := Detector(templates)).scan(data)
    assert "Nyquist" in detector.skipped[d]
    assert_found(found)
    assert (found["n_channels"] == 3).all() and found["cc"][2] > 0.98


@pytest.mark.parametrize("batch_rows", [1, 64])
def test_the_best_template_takes_an_event(tmp_path, monkeypatch, batch_rows):
    monkeypatch.setattr(bank, "_BATCH_ROWS", batch_rows)
    monkeypatch.setattr("seistorch.detection.scanning.scanner._CPU_TRIGGERED_ROWS", 1)
    both = cut_templates(scenes.write_masters(tmp_path, ["p", "q"]), scenes.BAND)
    events = [(100, 5.0, "p"), (100, 4.0, "q"), (300, 3.0, "p"), (300, 5.0, "q")]
    found = detect(both, scenes.stream(events))
    assert found["template"].tolist() == ["mp", "mq"]
    np.testing.assert_allclose(found["magnitude"], 2.5 + found["relative_magnitude"], atol=0.011)


def test_p_and_s_windows_of_unequal_length():
    both = scenes.templates(window_s=3.0, s_window_s=2.0)
    assert len({len(window.waveform) for window in both.templates[0].windows}) > 2
    detector = Detector(both)
    assert_found(found := detector.scan(scenes.stream()))
    assert found["n_channels"][0] == len(both.templates[0].windows) >= 7
    means = detector.channels.groupby("time")["cc"].mean()
    np.testing.assert_allclose(means, found["cc"], atol=2e-4)


def test_weights_count(templates):
    (template,) = templates.templates
    windows = [replace(w, weight=9.0 if k else 1.0) for k, w in enumerate(template.windows)]
    data = scenes.stream([])[:1] + scenes.stream()[1:]
    found = detect(TemplateSet(templates.band, [replace(template, windows=windows)]), data)
    assert found["cc"][2] == pytest.approx(27 / 28, abs=0.02)


@pytest.mark.parametrize("arrays", ["network", {"XX": ["A", "XX.B"], "YY": ["[CD]"]}], ids=str)
def test_arrays_must_agree(templates, arrays):
    data = scenes.stream([(100, 5.0), (300, 5.0), (400, 5.0)]).select(network="XX")
    data += scenes.stream([(100, 5.0), (302, 5.0)]).select(network="YY")
    found = detect(templates, data, arrays=arrays)
    assert_found(found, [(100,)])
    assert found["arrays"][0] == "XX YY"
    assert detect(templates, data, arrays=arrays, min_arrays=1)["arrays"].iloc[-1] == "XX"


@pytest.mark.parametrize("seed", range(5))
def test_declustering_equals_the_double_loop(seed):
    rng, triggers = np.random.default_rng(seed), np.zeros(300, TRIGGER)
    triggers["lag"], triggers["strength"] = rng.integers(-500, 1500, 300), rng.random(300)
    triggers["separation"] = rng.choice([3, 20], 300)
    rows = triggers[["lag", "strength", "separation"]].tolist()
    expected = [
        lag
        for lag, own, _ in rows
        if not any(strength > own and abs(other - lag) <= reach for other, strength, reach in rows)
    ]
    assert decluster(strongest_per_lag(triggers))["lag"].tolist() == sorted(expected)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"threshold": -1}, "threshold=-1"),
        ({"trigger": "absolute", "threshold": 3.5}, "1 at most"),
        ({"mode": "screening", "stack": "signed_square"}, "cannot stack"),
        ({"lta_s": 1e8}, "too much"),
        ({"lta_s": 1.0}, "10 or more times"),
        ({"arrays": {"N": ["Q*"]}}, "min_arrays"),
        ({"aliases": {"A": "XX.B"}}, "must both be"),
    ],
)
def test_refuses_settings(templates, settings, words):
    with pytest.raises(SeistorchError, match=words):
        Detector(templates, Triggering(**settings))

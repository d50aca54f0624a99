"""The discriminants of the starter model, on signals whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import signal

from seistorch.discriminants import FiringRipples, PhaseShapes, Records, SignalChecks, SourceBands
from seistorch.discriminants.band_envelopes import BandEnvelopes
from seistorch.discriminants.sharing import ENVELOPE_STEP as STEP

RATE, ONSET = 100.0, 1000
TIME_S = (np.arange(5000) - ONSET) / RATE


def records_of(envelopes, delay_s=4.0, batch=24, shape=lambda x: x):
    """Random waves under an envelope for each component, over weak noise."""
    noise, waves = np.random.default_rng(0).normal(size=(2, batch, len(envelopes), len(TIME_S)))
    x = 0.01 * noise + shape(waves) * np.array(envelopes)
    return Records.of(torch.tensor(x), RATE, ONSET, delay_s)


def steps(p, s, late, delay_s=4.0):
    return np.select([TIME_S < 0, delay_s > TIME_S, 1.4 * delay_s + 0.5 > TIME_S], [0, p, s], late)


@torch.no_grad()
def medians(module, records):
    return dict(
        zip(module.feature_names, module(records).nanmedian(0).values.tolist(), strict=True)
    )


def test_envelopes_equal_those_of_a_plain_filter_and_hilbert_transform():
    records = records_of([steps(1, 4, 1) * np.exp(-abs(TIME_S) / 5)], batch=1)
    found = BandEnvelopes.of(records, torch.tensor([3.0, 7.0, 16.0])).power[0, 0]
    x, f = records.normalised()[0, 0].numpy(), np.fft.rfftfreq(8192, 1 / RATE) + 1e-9
    for own, (low, high) in zip(found, [(3, 7), (7, 16)], strict=True):
        gain = 1 / (1 + (low / f) ** 10) / (1 + (f / high) ** 10) * (f < RATE / STEP)
        plain = abs(signal.hilbert(np.fft.irfft(np.fft.rfft(x, 8192) * gain)))[: len(x) : STEP]
        plain = plain[-len(own) :]
        np.testing.assert_allclose(own.sqrt(), plain * STEP / 2, atol=2e-3 * STEP * plain.max())


def test_a_record_that_ends_before_its_onset_has_no_shapes():
    records = replace(records_of([steps(1, 2, 1)], batch=1), onset=len(TIME_S) + 50)
    assert PhaseShapes(RATE)(records).isnan().all()


def test_the_ratios_are_those_that_were_planted():
    found = medians(PhaseShapes(RATE), records_of([steps(1, 2, 1), *[steps(1, 8, 2)] * 2]))
    expected = {
        "p_sharpness": 0.1,  # The loudest of six short windows.
        "s_sharpness_z": np.log10(2),
        "s_sharpness_h": np.log10((64 + 1.3) / (1 + 1.3)) / 2,
        "p_over_s_z": np.log10(1 / 2),
        "p_over_s_zh": np.log10(3 / (4 + 2 * 64)) / 2,
        "s_turn_zh": np.log10(4),
        "after_s_h": np.log10(2 / 8),
        "slow_wave_growth": 0,
        "low_frequency_delay": 0,
    }
    assert found == pytest.approx(expected, abs=0.12)


def test_late_waves_of_low_frequency_are_found():
    records, module = records_of([steps(1, 1, 1)]), PhaseShapes(RATE)
    late = (np.sin(4 * np.pi * TIME_S) + np.sin(9 * np.pi * TIME_S)) * (abs(TIME_S - 21) < 14)
    records.waveforms[:, 0] += 2 * torch.tensor(late)
    found = medians(module, records)
    assert found["slow_wave_growth"] > 0.6 and found["low_frequency_delay"] > 0.01
    assert all(
        np.isnan(value) == name.endswith("h") for name, value in found.items() if "_z" in name
    )


@pytest.mark.parametrize(
    ("delay_s", "missing"),
    [(1.5, []), (0.6, ["p_sharpness", "slow_wave_growth", "low_frequency_delay"]), (0.2, None)],
)
def test_what_needs_room_between_p_and_s_is_missing_without_it(delay_s, missing):
    records = records_of([steps(1, 3, 1, delay_s)] * 3, delay_s, batch=2)
    module = PhaseShapes(RATE)
    absent = [name for name, value in medians(module, records).items() if np.isnan(value)]
    assert absent == (module.feature_names if missing is None else missing)
    assert FiringRipples(RATE)(records).isnan().all() == (missing is None)


def test_firing_ripples_are_source_bands_where_a_band_is_recorded_whole():
    def fired(x):
        return sum(np.roll(x, 12 * k, -1) for k in range(6))

    records = records_of([steps(1, 1, 1)], batch=3, shape=fired)
    records = replace(records, event=0 * records.event, usable_hz=torch.tensor([40.0, 32, 20]))
    found = FiringRipples(RATE)(records)
    expected = SourceBands(RATE, (0.35, 2.2), (2.0, 10.0, 24.0, 40.0))(records)
    expected[1:, 2] = expected[2, 1] = torch.nan
    torch.testing.assert_close(found, expected, equal_nan=True)
    plain = replace(records_of([steps(1, 1, 1)], batch=3), event=records.event)
    assert (found[0] > FiringRipples(RATE)(plain)[0] + 0.15).all()


def test_signal_checks_of_a_burst_a_coda_and_a_tone():
    module, on = SignalChecks(RATE), TIME_S > 0
    burst = medians(module, records_of([on * (TIME_S < 8)] * 3))
    assert burst["signal_duration_s"] == pytest.approx(8, rel=0.2)
    assert burst["signal_tail"] == pytest.approx(0.17, abs=0.06) and burst["signal_colour"] < 0.06
    # Energy that falls by e in T seconds lasts 2 T, and takes ln(0.2 / 0.03) T from 80% to 97%.
    coda = medians(module, records_of([on * np.exp(-abs(TIME_S) / 4)] * 3))
    assert coda["signal_duration_s"] == pytest.approx(4, rel=0.2)
    assert coda["signal_tail"] == pytest.approx(np.log(0.2 / 0.03) / 2, rel=0.25)
    tone = medians(module, records_of([on], shape=lambda x: np.sin(16 * np.pi * TIME_S)))
    assert tone["signal_frequency_hz"] == pytest.approx(8, rel=0.05)
    assert tone["signal_bandwidth"] < 0.04 < 0.3 < burst["signal_bandwidth"]

"""Continuous data are conditioned in batches as they would be one trace at a time."""

import numpy as np
import pytest

from seistorch.preprocessing import batches
from seistorch.preprocessing.band import Band
from seistorch.preprocessing.conditioning import Grid, condition_all
from seistorch.preprocessing.segments import Segment
from tests.reference import conditioning as reference

START, BAND = 1.7e9, Band.of((2, 8))


def segment(rng, name):
    rate, count = rng.choice([40, 40, 100, 124.999992, 10]), int(rng.choice([5, 4000, 4010]))
    data = np.round(1e8 * rng.integers(2) + 50 * rng.normal(size=count))
    at = int(rng.integers(count))
    match rng.integers(7):
        case 0:
            data[at] += 1e5
        case 1:
            data[at : at + 300] = np.nan
        case 2:
            data[at : at + 300] = 0
    return Segment(name, START + rng.choice([-3, 0, 0.0137, 20.004, 500]), float(rate), data)


@pytest.mark.parametrize("seed", range(8))
def test_a_batch_equals_plain_conditioning_trace_by_trace(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(batches, "_CPU_SAMPLES", int(rng.choice([9000, 10**6])))
    channels = [
        (
            [segment(rng, f"X.S{k}..HHZ") for _ in range(rng.integers(4))],
            Grid(BAND, START + rng.choice([0, 7.5]), int(rng.choice([3000, 4500]))),
        )
        for k in range(20)
    ]
    for given, (found, spikes) in zip(channels, condition_all(channels), strict=True):
        expected, n = reference.condition(*given)
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=0.05)
        assert spikes == n

"""What the pickers read, against plain loops over one record."""

import numpy as np
import pytest
import torch

from seistorch.preprocessing.energy import UNIT, noise_ratios
from seistorch.preprocessing.filtering import ENERGY_STEP, RecordFilter, filter_grid
from seistorch.preprocessing.onsets import Hints, Picker
from seistorch.preprocessing.phase_network import network_inputs
from seistorch.preprocessing.window import Window


def record(seed):
    """Three components with an onset 20 s in, and a gap in each."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3, rng.integers(5000, 6000))).astype(np.float32)
    x[:, 2000:3000] *= 20
    samples, energy = RecordFilter(Window())(torch.from_numpy(x)[None])
    valid = np.ones((3, energy.shape[-1]), bool)
    for row, first in zip(valid, rng.integers(650, 1000, 3), strict=True):
        row[first : first + rng.integers(1, 200)] = False
    return x, samples, energy, valid


@pytest.mark.parametrize("seed", range(4))
def test_the_noise_is_the_quietest_eighth_of_every_fourth_valid_step(seed):
    _, _, energy, valid = record(seed)
    ratios = []
    for bands, has_data in zip(energy[0].double().numpy(), valid, strict=True):
        own = bands[0] * has_data
        smooth = np.convolve(np.pad(own, (UNIT, UNIT - 1)), np.ones(2 * UNIT) / (2 * UNIT), "valid")
        sample = np.sort(smooth[has_data][::4])
        ratios.append(np.where(has_data, own / (1.4 * sample[len(sample) // 8]), 1))
    found = noise_ratios(energy, torch.from_numpy(valid)[None])[0, 0]
    np.testing.assert_allclose(found, np.mean(ratios, 0), rtol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_network_reads_the_log_of_four_energies_over_their_noise(seed):
    _, samples, energy, valid = record(seed)
    z, has_data = samples[0, 0].double().numpy(), valid[0]
    plain = [z, np.r_[0, 0, np.diff(z, 2)]]
    plain = [
        (x[: len(has_data) * ENERGY_STEP] ** 2).reshape(-1, ENERGY_STEP).mean(1) for x in plain
    ]
    found = network_inputs(samples, energy, torch.from_numpy(valid)[None])[0, :4]
    spans = [slice(k, k + 2 * UNIT) for k in range(0, len(has_data) - 2 * UNIT + 1, UNIT // 2)]
    for own, band in zip(found, [*energy[0, 0].double().numpy(), *plain], strict=True):
        levels = sorted(band[s][has_data[s]].mean() for s in spans if has_data[s].mean() >= 0.5)
        floor = 1e-7 * levels[-1]
        expected = np.log((band + floor) / (levels[len(levels) // 8] + floor)) * has_data / 4
        np.testing.assert_allclose(own, expected, atol=1e-4)


def test_a_picker_takes_one_records_energy_as_the_first_release_gave_it():
    x, _, _, valid = record(0)
    picker = Picker(filter_grid(x, Window(), False)[1], valid, Window())
    assert picker.arrivals(Hints()).p_s == pytest.approx(20, abs=0.15)

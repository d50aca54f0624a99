"""Whole commands on a device that is not the CPU give the CPU's results."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import torch

from seistorch.simulate.blasting_catalog import simulate_quarry_region
from tests.detection import scenes

SHORT = "split=training trainer.max_epochs=2"
SMALL = "data={events} discriminants=[envelopes] window.before_s=5 window.after_s=25"
# Each command, the table that is compared, and by how much its numbers may differ. inspect draws
# one event, and stays on the CPU.
COMMANDS = {
    "extract": ("extract data={events} cache=false", "features.csv", 2e-3),
    "physical": (
        "extract data={events} cache=false "
        "discriminants=[magnitudes,phase_ratios,s_rise,scalloping,source_parameters]",
        "features.csv",
        2e-3,
    ),
    "classify": ("classify data={events} cache=false report=false", "predictions.csv", 1e-3),
    "evaluate": ("evaluate data={events} model=starter cache=false", "predictions.csv", 1e-3),
    "watch": ("watch data={events} idle_s=0.1", "predictions.csv", 1e-3),
    "train": (f"train {SMALL} folds=2", "predictions.csv", 1e-2),
    "mlp": (f"train data={{catalog}} head=mlp inner_folds=2 {SHORT}", "predictions.csv", 0.05),
    "end_to_end": (
        f"train {SMALL} head=mahalanobis end_to_end=true {SHORT}",
        "predictions.csv",
        0.05,
    ),
    "cnn": (f"train {SMALL} experiment=cnn network.members=2 {SHORT}", None, 0),
    "tune": (
        "tune data={events} discriminants=[delay_fired] folds=2 refine_steps=1 "
        "grid.narrow_hz=[1] grid.wide_hz=[3,4] "
        "grid.duration_s=[20] grid.max_quefrency_s=[0.5]",
        "grid.csv",
        1e-2,
    ),
    "discover": ("discover data={events} cache=false report=false", "predictions.csv", 1e-3),
    "detect": ("detect templates={masters} data={day} band=[2,8]", "detections.csv", 1e-3),
    "screening": (
        "detect templates={masters} data={day} band=[2,8] mode=screening",
        "detections.csv",
        1e-3,
    ),
    "similarity": ("similarity data={events}", "similarity.csv", 1e-3),
}
DEVICES = ["other", *["cuda"] * torch.cuda.is_available()]


@pytest.fixture(scope="module")
def runs(tmp_path_factory, tiny_event_set):
    pytest.importorskip("torch._C._acc", reason="needs a torch whose spare backend Python can set")
    folder = tmp_path_factory.mktemp("devices")
    paths = {"events": tiny_event_set, "masters": scenes.write_masters(folder / "masters")}
    paths |= {"day": folder / "day.mseed", "catalog": folder / "catalog.csv"}
    scenes.stream().write(paths["day"], "MSEED")
    simulate_quarry_region(days=40).to_csv(paths["catalog"], index=False)
    paths = {name: shlex.quote(str(path)) for name, path in paths.items()}
    keys = [(name, device) for name in COMMANDS for device in ("cpu", *DEVICES)]
    lines = [f"{COMMANDS[n][0].format(**paths)} device={d} out={n}_{d}" for n, d in keys]
    program = [sys.executable, Path(__file__).with_name("other_device.py"), *lines]
    done = subprocess.run(program, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    counts = json.loads(done.stdout.splitlines()[-1])
    return folder, dict(zip(keys, counts, strict=True)), done.stderr


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_gives_the_cpus_results(runs, name, device):
    (folder, counts, errors), (_, table, tolerance) = runs, COMMANDS[name]
    assert counts[name, "cpu"] == {"status": 0} and counts[name, device]["status"] == 0, errors
    assert device != "other" or counts[name, device]["operations"] > 100
    if table is not None:
        expected, found = (pd.read_csv(folder / f"{name}_{d}" / table) for d in ("cpu", device))
        numbers = expected.select_dtypes("number").columns
        assert len(found) and len(numbers)
        pd.testing.assert_frame_equal(
            found[numbers], expected[numbers], rtol=tolerance, atol=tolerance
        )


def test_a_batch_waits_for_the_device_a_few_times_and_not_for_each_record(runs):
    # One batch of 32 records. Each group of one rate and length waits up to three times.
    counts = runs[1]["classify", "other"]
    assert counts["waits"] <= 10 and counts["uploads"] <= 30, counts


def test_a_scan_conditions_its_data_on_the_device(runs):
    assert runs[1]["detect", "other"]["raw samples"] >= sum(map(len, scenes.stream()))

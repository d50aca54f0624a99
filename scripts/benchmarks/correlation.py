"""30 templates of 400 samples against 24 channels of 2 h at 50 Hz, beside EQcorrscan.

EQCORRSCAN_PYTHON names the Python of a venv that has EQcorrscan. An argument sets the threads.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from seistorch.detection import Correlator
from seistorch.functional.correlation import block_length
from seistorch.functional.workers import single_threaded_workers

TEMPLATES, CHANNELS, LENGTH, SAMPLES, MAX_SHIFT = 30, 24, 400, 360_000, 200
NO_PEER = "EQcorrscan is skipped: set EQCORRSCAN_PYTHON to the Python of a venv that has it."


def peer_command(task: str, folder: Path, threads: int) -> list[str] | None:
    """The command line of EQcorrscan's side, if it is installed."""
    python, script = (
        os.environ.get("EQCORRSCAN_PYTHON"),
        Path(__file__).with_name("_eqcorrscan_peer.py"),
    )
    return [python, str(script), task, str(folder), str(threads)] if python else None


def thread_limits(threads: int) -> dict[str, str]:
    """The environment of a process that is to use so many threads."""
    return os.environ | {f"{name}_NUM_THREADS": str(threads) for name in ("OMP", "MKL", "OPENBLAS")}


def best_times(work: Callable[[], torch.Tensor]) -> tuple[float, float]:
    """The least wall-clock and CPU seconds of five runs."""
    runs = []
    for _ in range(5):
        wall, cpu = time.perf_counter(), time.process_time()
        work()[0, 0].item()  # Waits for a GPU.
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return min(wall for wall, _ in runs), min(cpu for _, cpu in runs)


def bare_transforms(data: torch.Tensor, threads: int) -> torch.Tensor:
    """As many inverse transforms as the exact mode needs, on data that stay in the cache."""
    n_fft = block_length(LENGTH, SAMPLES)
    spectra = data.new_ones(SAMPLES // (4 * (n_fft - LENGTH + 1)), n_fft, dtype=torch.complex64)

    def transform(_: int) -> None:
        for _ in range(2 * CHANNELS):
            torch.fft.ifft(spectra, norm="forward")

    with single_threaded_workers(threads if data.is_cpu else 1) as each:
        each(transform, range(TEMPLATES))
    return data


def main() -> None:
    """Print each time, and its ratio to the peer's."""
    threads = int(sys.argv[1]) if len(sys.argv) > 1 else 2
    torch.set_num_threads(threads)
    device, rng = "cuda" if torch.cuda.is_available() else "cpu", np.random.default_rng(0)
    case = {
        "data": rng.standard_normal((CHANNELS, SAMPLES), np.float32),
        "templates": rng.standard_normal((TEMPLATES, CHANNELS, LENGTH), np.float32),
        "shifts": rng.integers(MAX_SHIFT, size=(TEMPLATES, CHANNELS)),
    }
    data, templates, shifts = (torch.from_numpy(x).to(device) for x in case.values())
    correlator, peer = Correlator(templates, shifts), {}
    with tempfile.TemporaryDirectory() as folder:
        if command := peer_command("correlation", Path(folder), threads):
            np.savez(Path(folder, "case.npz"), **case)
            peer = json.loads(subprocess.check_output(command, env=thread_limits(threads)))
            ours = correlator.scan(data)[0].cpu().numpy()
            difference = np.abs(np.load(Path(folder, "peer.npy"))[: len(ours)] - ours).max()
            print(f"EQcorrscan: {peer['wall']:.2f} s, {peer['cpu']:.2f} CPU s ({peer['settings']})")
            print(f"Greatest difference between its stack and the exact mode's: {difference:.1e}")
        else:
            print(NO_PEER)
    methods = {"exact": correlator.scan, "screening": correlator.screen}
    methods["the exact mode's bare transforms"] = lambda data: bare_transforms(data, threads)
    for name, method in methods.items():
        wall, cpu = best_times(lambda method=method: method(data))  # type: ignore[misc]
        line = f"{name} on {device}, {threads} thread(s): {wall:.2f} s, {cpu:.2f} CPU s"
        if peer:
            line += (
                f"; {peer['wall'] / wall:.1f} times as fast, {peer['cpu'] / cpu:.1f} by CPU time"
            )
        print(line)


if __name__ == "__main__":
    main()

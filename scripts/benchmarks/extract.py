"""``extract`` on three-component miniSEED against a plain loop, start-up included.

The argument is the number of records. The loop runs on a tenth of them, and its time for each
record is scaled up.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import torch

import seistorch
from scripts.benchmarks._measuring import N_STATIONS, SEISTORCH, run, write_event_set
from scripts.benchmarks._steps import AFTER_DECODING, DECODING, KERNELS, ON_DEVICE, seconds_in

PEER = (sys.executable, "-m", "scripts.benchmarks._obspy_peer")
PEERS_OWN = "discriminants=[delay_fired,band_amplitudes,source_bands,envelopes]"


def shares(folder: Path) -> tuple[float, float]:
    """The device's share of the time after decoding, and the seconds in decoders and kernels."""

    def work() -> object:
        return seistorch.extract(folder, cache=False, workers=0, device="cpu")

    work()
    seconds = seconds_in((DECODING, AFTER_DECODING, *ON_DEVICE, *KERNELS), work)
    on_device = sum(seconds[name] for name in ON_DEVICE) / seconds[AFTER_DECODING]
    return on_device, sum(seconds[name] for name in (DECODING, *KERNELS))


def ours(folder: Path, title: str, *keys: str) -> float:
    command = *SEISTORCH, "extract", f"data={folder}", f"out={folder}.out", "cache=false", *keys
    seconds, memory = run(*command)
    print(f"extract, {title}: {seconds:.1f} s, {memory:.0f} MB", flush=True)
    return seconds


def main(n_records: int = 10_000) -> None:
    with tempfile.TemporaryDirectory() as name:
        tenth, whole, one = (Path(name, part) for part in ("tenth", "whole", "one"))
        for folder, count in ((one, N_STATIONS), (tenth, n_records // 10), (whole, n_records)):
            write_event_set(folder, count // N_STATIONS)
        ours(tenth, f"{n_records // 10:,} records")
        ours(whole, f"{n_records:,} records")
        seconds = ours(whole, "the same with the loop's 78 features", PEERS_OWN)
        on_device, in_kernels = shares(tenth)
        print(f"After decoding, {on_device:.0%} of the time is the device's work")
        floor = ours(one, "one event") + 10 * in_kernels / torch.get_num_threads()
        print(f"Start-up, decoding, transforms and convolutions alone, on all cores: {floor:.1f} s")
        os.environ |= {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS")}
        start_up, sample = (run(*PEER, f, f / "peer.csv")[0] for f in (one, tenth))
        peer = start_up + (sample - start_up) * n_records / (n_records // 10 - N_STATIONS)
        print(f"ObsPy and SciPy loop: {sample:.1f} s for a tenth, so {peer:.0f} s for all")
        print(f"extract is {peer / seconds:.1f} times as fast")
        expected = np.loadtxt(tenth / "peer.csv", delimiter=",")
        found = pd.read_parquet(f"{whole}.out/features.parquet").to_numpy()
        found = found[: len(expected), -expected.shape[1] :].astype(float)
        print(
            f"99.9% of the values agree within {np.nanquantile(abs(found - expected), 0.999):.1e}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

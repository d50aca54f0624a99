"""One event on ten three-component stations with the starter model: cold, and warm."""

import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import obspy
import torch

import seistorch
from scripts.benchmarks._measuring import SEISTORCH, made_up_stream, run
from scripts.benchmarks._steps import ON_DEVICE, seconds_in


def main() -> None:
    rng, start = np.random.default_rng(0), obspy.UTCDateTime(2024, 1, 1)
    stream = sum((made_up_stream(rng, start, f"S{k}") for k in range(10)), obspy.Stream())
    with tempfile.TemporaryDirectory() as folder:
        stream.write(path := Path(folder, "event.mseed"), "MSEED")
        commands = {
            "import torch, obspy": (sys.executable, "-c", "import torch, obspy"),
            "seistorch classify": (*SEISTORCH, "classify", f"data={path}", f"out={folder}/out"),
            "seistorch train --help": (*SEISTORCH, "train", "--help"),
        }
        for name, command in commands.items():
            print(f"{name}: {statistics.median(run(*command)[0] for _ in range(5)):.2f} s")
    model = seistorch.load(device="cuda" if torch.cuda.is_available() else "cpu")

    def warm_ms() -> float:
        times = timeit.repeat(lambda: model.classify(stream), number=1, repeat=41)
        return 1000 * statistics.median(times[1:])

    print(f"model.classify(stream), warm: {warm_ms():.0f} ms (median)")
    seconds = seconds_in(ON_DEVICE, lambda: [model.classify(stream) for _ in range(20)])
    print(f"Of that, the operations on tensors: {50 * sum(seconds.values()):.0f} ms")
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            print(f"The same beside a busy process: {warm_ms():.0f} ms")
        finally:
            busy.kill()


if __name__ == "__main__":
    main()

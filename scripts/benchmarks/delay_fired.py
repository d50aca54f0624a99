"""The seven delay-fired discriminants against a per-trace SciPy version, at the paper's size."""

import time
import warnings
from collections.abc import Callable

import numpy as np
import torch

from seistorch.discriminants.delay_fired import DelayFired
from seistorch.functional.patterns import spectral_contrast
from tests.reference import delay_fired as reference

EVENTS, RATE, SECONDS = 76, 40.0, 150


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    """The shortest of several runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        if torch.cuda.is_available():
            torch.cuda.synchronize()
        times.append(time.perf_counter() - start)
    return min(times[1:])


@torch.inference_mode()
def main() -> None:
    warnings.filterwarnings("ignore", "Torchinductor does not support")
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    records = np.random.default_rng(0).normal(size=(EVENTS, 3, round(RATE * SECONDS)))
    waveforms = torch.tensor(records, dtype=torch.float32, device=device)
    module = DelayFired.paper(RATE).to(device)

    def per_trace() -> np.ndarray:
        return np.array([reference.discriminants(record, RATE) for record in records])

    print(f"{EVENTS} events, 3 components, {SECONDS} s at {RATE:g} Hz", end="; ")
    print(f"{device}, {torch.get_num_threads()} thread(s)")
    difference = np.abs(module(waveforms).cpu().numpy() - per_trace()).max()
    print(f"largest difference from the reference, in float32: {difference:.1e}")
    frames = waveforms.unfold(-1, len(module.window), module.hop)
    frames = torch.nn.functional.pad(frames, (0, module.n_fft - len(module.window)))
    slow = best_seconds(per_trace, 3)
    floor = best_seconds(lambda: torch.fft.rfft(frames), 20)
    print(f"per trace, SciPy and NumPy  {slow * 1e3:8.1f} ms")
    print(f"the bare FFTs               {floor * 1e3:8.1f} ms")
    power = torch.fft.rfft(frames).abs().square().mT
    widths = module.narrow_hz / module.bin_hz, module.wide_hz / module.bin_hz
    means = best_seconds(lambda: spectral_contrast(power.log(), *widths), 20)
    print(f"logarithm and running means {means * 1e3:8.1f} ms")
    for name, run in ("batched", module), ("batched, torch.compile", torch.compile(module)):
        try:
            fast = best_seconds(lambda run=run: run(waveforms), 20)  # type: ignore[misc]
        except torch._dynamo.exc.BackendCompilerFailed:
            print(f"{name:<27} not measured: it needs a C++ compiler")
            continue
        torch.testing.assert_close(run(waveforms), module(waveforms), rtol=0, atol=1e-2)
        print(f"{name:<27} {fast * 1e3:8.1f} ms", end="  ")
        print(f"{slow / fast:.1f} times as fast as per trace, {fast / floor:.1f} times the FFTs")


if __name__ == "__main__":
    main()

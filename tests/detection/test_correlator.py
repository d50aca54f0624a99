import numpy as np
import obspy
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from seistorch import SeistorchError
from seistorch.detection import Correlator, correlate
from seistorch.functional import screening, stacking
from seistorch.functional.filters import band_pass
from tests.reference import correlation as reference

DEVICES = ["cpu", *["cuda"] * torch.cuda.is_available()]


def case(seed, samples=6000, length=100, templates=3, channels=4):
    rng = np.random.default_rng(seed)
    return (
        rng.standard_normal((channels, samples), np.float32),
        rng.standard_normal((templates, channels, length), np.float32),
        rng.integers(60, size=(templates, channels)),
        rng.choice([0, 0.5, 1, 2], (templates, channels)),
    )


def assert_exact(data, *rest, signed_square=False, device="cpu"):
    expected = reference.stack(data, *rest, signed_square)
    module = Correlator(*map(torch.tensor, rest), signed_square).to(device)
    for method in (module, module.scan):
        found = method(torch.tensor(data, device=device)).cpu().numpy()
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)
        assert np.abs(found).max() <= 1


def burst(data):
    data[:, 2000:2300] *= 1e7


def fading_burst(data):
    data[:, 1000:5000] *= np.logspace(7, 0, 4000, dtype=np.float32)


def spike(data):
    data[:, 1999] = 1e7


def step(data):
    data[:, 3000:] += 1e6


def offset(data):
    data += 8e6


def tiny(data):
    data *= 1e-9


def huge(data):
    data *= 1e9


def dropouts(data):
    data[0, :2500], data[1], data[2, 1000:3000], data[3, 1500] = np.nan, 0, 7, np.inf


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("spoil", [burst, fading_burst, spike, step, offset, tiny, huge, dropouts])
def test_equals_the_direct_computation(spoil, device):
    data, *rest = case(0)
    spoil(data)
    assert_exact(data, *rest, device=device)


@pytest.mark.parametrize("ratio", [10, 30, 100, 1e3])
def test_is_exact_on_both_sides_of_the_switch_to_float64(ratio):
    time = np.arange(9000)
    data = np.sin(0.3 * time) * np.where(time % 4000 < 800, ratio, 1) + 0.1 * case(1, 9000)[0][:1]
    one = np.ones((1, 1), int)
    assert_exact(data.astype(np.float32), np.sin(0.3 * time[None, None, :400]), one, one)


@pytest.mark.parametrize("seed", range(12))
def test_any_lengths_tiles_and_gaps(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    length = int(rng.integers(2, 300))
    data, *rest = case(seed, length + 59 + int(rng.choice([1, 700, 5000])), length)
    for channel, first in zip(*rng.integers([[4], [data.shape[1]]], size=(2, 5)), strict=True):
        data[channel, first : first + rng.integers(1, 400)] = np.nan
    monkeypatch.setattr(stacking, "_CPU_PIECE_LAGS", int(rng.integers(300, 3000)))
    monkeypatch.setattr(stacking, "_LEAST_PIECE_LAGS", 1)
    assert_exact(data, *rest, signed_square=seed % 3 == 0)


@pytest.mark.parametrize("signed_square", [False, True])
@pytest.mark.parametrize("spoil", [burst, offset, dropouts])
def test_the_way_for_a_gpu_is_exact_too(spoil, signed_square, monkeypatch):
    monkeypatch.setattr(stacking, "_add_one_by_one", stacking._add_together)
    monkeypatch.setattr(stacking, "_GPU_SAMPLES", 15_000)
    data, *rest = case(1)
    spoil(data)
    assert_exact(data, *rest, signed_square=signed_square)


@pytest.mark.parametrize("ratio", [1e-9, 1e9])
def test_a_quiet_half_of_the_data_is_not_drowned_by_a_loud_one(ratio):
    data, *rest = case(0, 12_000)
    data[:, 5500:6500] = np.nan
    data[:, 6500:] *= ratio
    assert_exact(data, *rest)


@pytest.mark.parametrize("method", ["scan", "screen"])
def test_threads_change_nothing_and_are_restored(method):
    data, *rest = map(torch.tensor, case(0, 70_000, channels=10))
    run, before = getattr(Correlator(*rest), method), torch.get_num_threads()
    try:
        torch.set_num_threads(1)
        expected = run(data)
        torch.set_num_threads(2)
        with torch.inference_mode():
            torch.testing.assert_close(run(data), expected)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)


def test_a_fill_value_silences_its_block_rather_than_making_up_correlations():
    data, templates, _, _ = case(0, channels=1, templates=1)
    data[0, 3000] = 1e30
    expected = reference.pearson(data[0], templates[0, 0])
    module = Correlator(torch.tensor(templates))
    for found in (method(torch.tensor(data))[0].numpy() for method in (module, module.scan)):
        assert ((np.abs(found - expected) < 1e-4) | (found == 0)).all()
        assert (found != 0).mean() > 0.6


@pytest.mark.parametrize("kind", ["counts", "float32", "filtered"])
def test_is_exact_on_the_mdj_record(real_data, kind):
    folder = real_data / "repeats" / "mdj"
    data = obspy.read(folder / "search" / "*")[0].data[25_000:65_000]
    template = obspy.read(folder / "master" / "waveforms" / "*")[0].data[1000:2000]
    if kind != "counts":
        data = data.astype(np.float32)
    if kind == "filtered":
        data = band_pass(torch.tensor(data), 20, (0.5, 2)).numpy()
    one = np.ones((1, 1), int)
    assert_exact(data[None], template[None, None].astype(np.float32), one, one)


def test_correlate_broadcasts():
    data, templates, _, _ = case(0, 500)
    found = correlate(torch.tensor(data), torch.tensor(templates))
    assert found.shape == (3, 4, 401)
    np.testing.assert_allclose(found[2, 1], reference.pearson(data[1], templates[2, 1]), atol=1e-6)


def test_a_batch_equals_its_items():
    data, *rest = map(torch.tensor, case(0, 500))
    module, batch = Correlator(*rest), torch.stack([data, data.flip(-1), torch.zeros_like(data)])
    torch.testing.assert_close(module(batch), torch.stack([module(item) for item in batch]))


def test_gradients_are_right():
    data, templates, _, _ = (torch.tensor(x).double() for x in case(0, 30, 8, 2, 2))
    module = Correlator(templates, torch.tensor([[0, 3], [2, 1]]))

    def stack(data, templates):
        return torch.func.functional_call(module, {"templates": templates}, data)

    assert torch.autograd.gradcheck(stack, (data.requires_grad_(), templates.requires_grad_()))


def test_gradients_are_finite_on_dead_channels():
    data, templates, shifts, weights = case(0)
    dropouts(data)
    templates[0, 0], templates[1, 2] = 0, np.nan
    data, templates = (
        torch.tensor(data, requires_grad=True),
        torch.nn.Parameter(torch.tensor(templates)),
    )
    Correlator(templates, torch.tensor(shifts), torch.tensor(weights))(
        data
    ).square().sum().backward()
    for gradient in (data.grad, templates.grad):
        assert gradient.isfinite().all() and gradient.any()


def test_stays_on_a_gpu_without_waiting_for_it():
    module = Correlator(*map(torch.tensor, case(0)[1:]))
    with FakeTensorMode():
        buffers = {
            name: torch.empty(value.shape, dtype=value.dtype, device="cuda")
            for name, value in module.named_buffers()
        }
        stack = torch.func.functional_call(module, buffers, torch.empty(2, 4, 3000, device="cuda"))
    assert stack.device.type == "cuda" and stack.shape[:2] == (2, 3)


def test_compiles_as_one_graph():
    data, *rest = map(torch.tensor, case(0, 2000))
    module = Correlator(*rest)
    compiled = torch.compile(module, fullgraph=True, backend="eager")
    torch.testing.assert_close(compiled(data), module(data))


def test_screening_is_close_on_steady_noise_with_a_gap():
    data, *rest = map(torch.tensor, case(0, 20_000, 400))
    data[1, 5000:6000] = torch.nan
    module = Correlator(*rest)
    exact = module.scan(data)
    whole_or_absent = np.r_[:4500, 5000:5500, 6000:19_000]
    assert (module.screen(data) - exact)[:, whole_or_absent].std() < 0.06 * exact.std()


def test_screening_loses_nothing_by_keeping_to_the_band():
    data, templates, *rest = map(torch.tensor, case(0, 20_000, 400))
    data, module = band_pass(data, 50, (2, 8)), Correlator(band_pass(templates, 50, (2, 8)), *rest)
    screened = module.screen(data)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(screening, "_band", lambda *_: slice(None))
        assert 0 < (screened - module.screen(data)).std() < 0.02 * screened.std()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda t: Correlator(t[0]), "template, channel, length"),
        (lambda t: Correlator(t, -torch.ones(3, 4)), "shifts must be 0 or more"),
        (lambda t: Correlator(t, torch.full((3, 4), 0.5)), "whole numbers"),
        (lambda t: Correlator(t)(torch.zeros(1, 500)), "4 channels"),
        (lambda t: Correlator(t).scan(torch.zeros(4, 50)), "templates span 100"),
    ],
)
def test_refuses_wrong_shapes(call, words):
    with pytest.raises(SeistorchError, match=words):
        call(torch.tensor(case(0)[1]))

"""Steps that a set of discriminants takes once change none of its members' results."""

import pytest
import torch

from seistorch.discriminants import Discriminant, PhaseShapes, SourceBands
from seistorch.discriminants.choice import discriminant_set
from tests.discriminants.test_contract import RATE, assert_same, records, waveforms


def values_and_gradient(measure):
    x = waveforms().requires_grad_()
    values = measure(records(x))
    return values, torch.autograd.grad(values.nan_to_num().sum(), x)[0]


def test_a_set_equals_its_members_alone_in_value_and_gradient():
    together = discriminant_set(None, RATE)
    alone = values_and_gradient(lambda given: torch.cat([m(given) for m in together.members], 1))
    for found, expected in zip(values_and_gradient(together), alone, strict=True):
        assert_same(found, expected)


@torch.no_grad()
def test_members_with_other_settings_share_nothing_that_depends_on_them():
    other = SourceBands(RATE, duration_s=12.0, window_s=1.28)
    together, given = discriminant_set(["firing_ripples", other], RATE), records(waveforms())
    assert_same(together(given)[:, -len(other.feature_names) :], other(given))


@torch.no_grad()
def test_nothing_is_kept_from_one_call_to_the_next():
    module, given = discriminant_set(None, RATE), records(waveforms())
    first = module(given)
    given.waveforms.copy_(given.waveforms.flip(0))
    assert_same(module(given), first.flip(0))


@torch.no_grad()
def test_a_plug_in_may_overwrite_the_normalised_waveforms():
    class Careless(Discriminant):
        feature_names = ("zero",)

        def measure(self, records):
            return records.normalised().zero_()[:, 0, :1]

    given = records(waveforms())
    found = discriminant_set([Careless(RATE), "envelopes"], RATE)(given)
    assert_same(found[:, 1:], discriminant_set("envelopes", RATE)(given))


@pytest.mark.parametrize("module", [PhaseShapes(73.0), SourceBands(73.0, window_s=1.9)])
def test_constants_first_made_for_inference_allow_gradients(module):
    x = waveforms(torch.float32)
    with torch.inference_mode():
        module(x)
    module(x.requires_grad_()).nan_to_num().sum().backward()
    assert x.grad.abs().sum() > 0

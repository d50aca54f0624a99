"""A small convolutional network that marks P and S in a record's energy.

It sees no waveform, only how the energy of four bands stands to the noise. That is why a few
hundred real records suffice to fit it. ``scripts/build_picker.py`` makes the weights.
"""

from functools import cache
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional as F

from seistorch.functional.filters import block_means, moving_mean, peak_of, sorted_values
from seistorch.functional.masks import as_weights
from seistorch.preprocessing.energy import UNIT
from seistorch.preprocessing.filtering import ENERGY_STEP

WEIGHTS = Path(__file__).with_suffix(".safetensors")
N_INPUTS = 12
LABEL_SPREAD = 2.5
"""An arrival was taught as a bell of height 1 and this standard deviation, in steps."""

# The noise is the quietest eighth of the record, and no less than this share of its peak.
_QUIET_PART, _DYNAMIC_RANGE = 8, 1e-7
# Logarithms are divided by this, to be of the size of the other inputs.
_LOG_SCALE = 4.0
# Sensors differ more than this between components only by a fault.
_MOST_LOG_IMBALANCE = 3.0
_WIDTHS, _STRIDE = (16, 24, 32), 4


def network_inputs(filtered: Tensor, energy: Tensor, valid: Tensor) -> Tensor:
    """``(batch, N_INPUTS, step)``: the log energy over the noise, vertical and horizontal.

    Args:
        filtered: ``(batch, component, time)``, the vertical first.
        energy: ``(batch, component, band, step)``. Both come from ``RecordFilter``.
        valid: ``(batch, component, step)``.
    """
    steps, weight = energy.shape[-1], as_weights(valid[:, :, None], energy.dtype)
    # The whole band and its second difference reach below and above the filter's two bands.
    x = filtered[..., : steps * ENERGY_STEP] / peak_of(filtered).clamp_min(1e-35)
    slope, bend = x.diff(), torch.zeros_like(x)
    torch.sub(slope[..., 1:], slope[..., :-1], out=bend[..., 2:])
    extra = [block_means(part.square_(), ENERGY_STEP)[:, :, None] for part in (x, bend)]
    energy = torch.cat([energy, *extra], 2).mul_(weight)

    def smoothed(values: Tensor) -> Tensor:
        if steps < 2 * UNIT:
            return values.mean(-1, keepdim=True)
        return moving_mean(block_means(values, UNIT // 2), 4)

    share = smoothed(weight)
    level, is_known = smoothed(energy) / share.clamp_min(0.5), share >= 0.5
    rank = (is_known.sum(-1, keepdim=True) // _QUIET_PART).expand(*level.shape[:-1], 1)
    peak = level.amax(-1, keepdim=True)
    floor = _DYNAMIC_RANGE * peak + 1e-30
    noise = sorted_values(torch.where(is_known, level, peak)).gather(-1, rank) + floor
    ratio = energy.addcmul_(floor, weight).div_(noise)

    n_horizontal = weight[:, 1:].sum(1)
    has_horizontal = n_horizontal.clamp_max(1)
    vertical = (ratio[:, 0] + 1 - weight[:, 0]).log()
    horizontal = (ratio[:, 1:].sum(1) / n_horizontal.clamp_min(1) + 1 - has_horizontal).log()
    across = (noise[:, 1:, :2] * weight[:, 1:]).sum(1) / n_horizontal.clamp_min(1)
    imbalance = (across / noise[:, 0, :2]).log().clamp(-_MOST_LOG_IMBALANCE, _MOST_LOG_IMBALANCE)
    logarithms = [x.div_(_LOG_SCALE) for x in (vertical, horizontal, imbalance * has_horizontal)]
    return torch.cat([*logarithms, weight[:, 0], has_horizontal], 1)


def _conv(n_in: int, n_out: int, dilation: int = 1) -> nn.Conv1d:
    return nn.Conv1d(n_in, n_out, 5, padding=2 * dilation, dilation=dilation)


def _applied(layer: nn.Module, x: Tensor) -> Tensor:
    """A layer on ``(batch, channel, 1, step)``. Only so can channels come last, which is faster."""
    assert isinstance(layer, nn.Conv1d | nn.ConvTranspose1d)
    weight, stride = layer.weight[:, :, None], (1, layer.stride[0])
    if layer.transposed:
        return F.conv_transpose2d(x, weight, layer.bias, stride)
    return F.conv2d(x, weight, layer.bias, stride, (0, int(layer.padding[0])), (1, *layer.dilation))


class PhaseNetwork(nn.Module):
    """A U-net of three scales, which sees about 18 time units either way."""

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = _WIDTHS
        pairs = ((fine, middle), (middle, coarse))
        self.first = _conv(N_INPUTS, fine)
        self.down = nn.ModuleList(
            nn.Conv1d(a, b, 2 * _STRIDE, _STRIDE, _STRIDE // 2) for a, b in pairs
        )
        self.context = nn.ModuleList(_conv(coarse, coarse, dilation) for dilation in (1, 3, 6))
        self.up = nn.ModuleList(nn.ConvTranspose1d(b, a, _STRIDE, _STRIDE) for a, b in pairs)
        self.mix = nn.ModuleList(_conv(a, a) for a, _ in pairs)
        self.last = _conv(fine, 2)

    def forward(self, inputs: Tensor) -> Tensor:
        """``(batch, 2, step)``: the logits of P and of S."""
        steps = inputs.shape[-1]
        x = F.pad(inputs, (0, -steps % _STRIDE ** len(self.down)))[:, :, None]
        scales = [F.silu(_applied(self.first, x.contiguous(memory_format=torch.channels_last)))]
        for down in self.down:
            scales.append(F.silu(_applied(down, scales[-1])))
        x = scales.pop()
        for layer in self.context:
            x = x + F.silu(_applied(layer, x))
        for up, mix in reversed(list(zip(self.up, self.mix, strict=True))):
            x = scales.pop() + _applied(up, x)
            x = x + F.silu(_applied(mix, F.silu(x)))
        return _applied(self.last, x)[:, :, 0, :steps].contiguous()


@cache
def fitted_network(device: torch.device) -> PhaseNetwork:
    """The shipped network. Stored models depend on it: other weights need a new ``front_end``."""
    with torch.random.fork_rng(devices=[]):
        network = PhaseNetwork()
    network.load_state_dict(load_file(WEIGHTS))
    return network.eval().requires_grad_(False).to(device)

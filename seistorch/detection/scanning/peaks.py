"""From correlation stacks to triggers. Each decision looks a bounded distance along the stack."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.detection.scanning.triggering import (
    THRESHOLDS,
    TRIGGER,
    Triggering,
    peak_between_samples,
)
from seistorch.functional.filters import sorted_values
from seistorch.preprocessing.band import Band
from seistorch.settings import require

_STA_COHERENCES, _LTA_COHERENCES = 2, 500
_LTA_FRAMES = 31
_LEAST_LIVE_SHARE = 0.25
# Screening's estimate of a peak is taken to be at least this share of the truth.
_SCREENED_SHARE = 0.75
# In steady noise 9 MADs are 6.1 times the LTA. Peaks under this are spared the costly MAD.
_LEAST_PEAK_OVER_LTA = 4.5


class Trigger:
    """The detection statistic, for stacks that begin and end on a multiple of ``frame``.

    The STA is the RMS of the stack around a peak. The LTA is the median RMS of the frames around
    it, which neither that peak nor a neighbouring event raises.
    """

    def __init__(self, settings: Triggering, band: Band) -> None:
        self.settings = settings
        sta_s = settings.sta_s or _STA_COHERENCES * band.coherence_s
        lta_s = settings.lta_s or max(_LTA_COHERENCES * band.coherence_s, 100 * sta_s)
        require(lta_s >= 10 * sta_s, f"lta_s={lta_s:g} must be 10 or more times sta_s={sta_s:g}.")
        self.half_sta = max(1, band.samples(sta_s / 2))
        self.frame = max(2, band.samples(lta_s / _LTA_FRAMES))
        self.reach = (_LTA_FRAMES // 2 + 1) * self.frame


def _median(x: Tensor) -> Tensor:
    """As ``nanmedian``, which is ten times slower on the CPU and not deterministic on CUDA."""
    ordered = sorted_values(x)
    middle = torch.full((*x.shape[:-1], 1), (x.shape[-1] - 1) // 2, device=x.device)
    if (partial := ordered[..., -1].isnan()).any():
        counts = ordered[partial].isfinite().sum(-1, keepdim=True)
        middle[partial] = (counts - 1).clamp_min(0) // 2
    return ordered.gather(-1, middle)[..., 0]


class Stacks:
    """A batch of stacks, ``total / weight``, and the level of their noise.

    Args:
        total: ``(row, lag)``. It may be corrected in places between two searches.
        weight: The same shape, or one column while no channel drops out.
        by_mad_too: Which rows also trigger by the MAD, where the STA/LTA is the trigger.
    """

    def __init__(
        self, trigger: Trigger, total: Tensor, weight: Tensor, by_mad_too: Sequence[bool]
    ) -> None:
        self._trigger, self._kind = trigger, trigger.settings.trigger
        self._level: float = trigger.settings.level
        self.total, self.weight, self._by_mad_too = total, weight, np.array(by_mad_too)
        # Over the root of the weight, the noise keeps its level when a channel drops out.
        self._root = weight.sqrt() if weight.shape[1] > 1 else None
        frames = self._frames(self._steady())
        self._on = (weight > 0)[..., None] if self._root is None else self._frames(weight > 0)
        self._live = self._on.sum(-1) / self._on.shape[-1]
        self._lta = self._long_term(frames.norm(dim=-1) / (self._live * trigger.frame).sqrt())
        self._mad = self._deviation(frames) if self._kind == "mad" else None

    def _steady(self) -> Tensor:
        if self._root is None:
            return self.total
        return (self.total / self._root).nan_to_num_(0.0, 0.0, 0.0)

    def _frames(self, x: Tensor) -> Tensor:
        return x.unflatten(-1, (-1, self._trigger.frame))

    def _long_term(self, per_frame: Tensor) -> Tensor:
        per_frame = torch.where(self._live > _LEAST_LIVE_SHARE, per_frame, torch.nan)
        padded = F.pad(per_frame, (_LTA_FRAMES // 2,) * 2, value=torch.nan)
        return _median(padded.unfold(-1, _LTA_FRAMES, 1))

    def _deviation(self, frames: Tensor, wanted: Tensor | None = None) -> Tensor:
        """The MAD of each frame's surroundings; if some are ``wanted``, right for those alone."""
        if wanted is None:
            return self._long_term(_median(torch.where(self._on, frames.abs(), torch.nan)))
        needed = F.max_pool1d(wanted, _LTA_FRAMES, 1, _LTA_FRAMES // 2).nonzero(as_tuple=True)
        values = torch.where(self._on.expand_as(frames)[needed], frames[needed].abs(), torch.nan)
        return self._long_term(torch.zeros_like(wanted).index_put_(needed, _median(values)))

    def _peaks(self, steady: Tensor, share: float) -> tuple[Tensor, Tensor]:
        """The row and lag of the local maxima that are high enough to pass at all."""
        if self._kind == "absolute":
            frames = self._frames((self.total / self.weight).nan_to_num_(0.0, 0.0, 0.0))
            noise = torch.ones_like(self._lta)
        else:
            frames, noise = self._frames(steady), self._lta if self._mad is None else self._mad
        bar, edge = share * self._level * noise, self._trigger.half_sta
        row, frame = (frames.amax(-1) > bar).nonzero(as_tuple=True)
        hot, lag = (frames[row, frame] > bar[row, frame, None]).nonzero(as_tuple=True)
        row, lag = row[hot], lag + frame[hot] * self._trigger.frame
        inner = lag.clamp(edge, steady.shape[1] - edge - 1)
        at, before, after = (steady[row, inner + step] for step in (0, -1, 1))
        (kept,) = ((at > before) & (at >= after) & (inner == lag)).nonzero(as_tuple=True)
        return row[kept], lag[kept]

    def _over_mad(self, steady: Tensor, row: Tensor, lag: Tensor) -> np.ndarray:
        """How many times these peaks pass the MAD's default threshold."""
        places, wanted = (row, lag // self._trigger.frame), torch.zeros_like(self._lta)
        wanted[places] = 1
        mad = self._deviation(self._frames(steady), wanted)[places]
        return (steady[row, lag] / (THRESHOLDS["mad"] * mad)).cpu().numpy()

    def find(self, screening: bool = False) -> np.ndarray:
        """The triggers; or with ``screening``, the peaks that may be triggers if scored exactly."""
        share, half = _SCREENED_SHARE if screening else 1.0, self._trigger.half_sta
        row, lag = self._peaks(steady := self._steady(), share)
        near, frame = (
            steady.unfold(-1, 2 * half + 1, 1)[row, lag - half],
            lag // self._trigger.frame,
        )
        noise = self._lta if self._mad is None else self._mad
        columns = [
            *near[:, half - 1 : half + 2].T,
            near.square().mean(-1).sqrt() / self._lta[row, frame],
            near[:, half] / noise[row, frame],
            self.weight.expand_as(steady)[row, lag],
        ]
        *three, snr, over_noise, weight = torch.stack(columns).cpu().numpy().astype(float)
        before, at, after = np.array(three) / (weight if self._root is None else np.sqrt(weight))
        found = np.zeros(len(snr), TRIGGER)
        found["row"], found["lag"] = torch.stack([row, lag]).cpu().numpy()
        statistic = at if self._kind == "absolute" else over_noise if self._kind == "mad" else snr
        excess = statistic / self._level
        tall = np.flatnonzero(self._by_mad_too[found["row"]] & (over_noise > _LEAST_PEAK_OVER_LTA))
        if len(tall):
            own = torch.from_numpy(tall).to(row.device)
            by_mad = 1.0 if screening else self._over_mad(steady, row[own], lag[own])
            excess[tall] = np.fmax(excess[tall], by_mad)
        _, even, odd = peak_between_samples(before, at, after)
        height = even * at + odd * (after - before)
        found["snr"], found["arrays"], found["spare_cc"] = snr, "", at * (1 - 1 / excess)
        # Fisher's z ranks a fair match on many channels against a good one on few. It is bent, not
        # clipped, near 1, so that a master beats its closest repeat at finding itself.
        found["strength"] = np.arctanh(np.minimum(0.98 * height, 1 - 1e-6)) * np.sqrt(weight)
        return found[excess > share]

    def highest(self) -> Tensor:
        """The greatest stack at each lag, or -2 where none is live. It uses up ``total``."""
        means = self.total.div_(self.weight)
        if self._root is not None or not self._on.all():
            means.nan_to_num_(-2.0, -2.0, -2.0)
        return means.amax(0)

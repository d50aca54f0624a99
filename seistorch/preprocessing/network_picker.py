"""Chooses among the arrivals that the phase network marks, by what is known of the event.

Where the network sees nothing, the picker that needs no fitting answers, with a low confidence.
Times count in steps of the energy.
"""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.functional.filters import moving_max, moving_mean
from seistorch.functional.masks import any_along, as_weights
from seistorch.preprocessing.energy import UNIT, running_mean
from seistorch.preprocessing.onsets import Arrivals, Hints, Picker
from seistorch.preprocessing.phase_network import LABEL_SPREAD, fitted_network, network_inputs
from seistorch.preprocessing.window import Window

# A confidence is the probability of an arrival within this of a time.
_REACH = UNIT // 2
# Under the first, a mark is no better than noise gives. Over the second, it starts an event.
_LEAST_CONFIDENCE, SURE = 0.05, 0.5
# Of two events after an origin the earlier is likelier, beyond a travel time of about this.
_USUAL_TRAVEL = 10 * UNIT
# An arrival this many spreads from its prediction is not taken.
_MOST_SPREADS = 3
# S-P may lie this far outside what distance allows. Rg comes at about three times S-P.
_S_EARLY, _S_LATE, _S_SLACK = 0.6, 1.5, UNIT // 2
# Wadati's relation holds to this factor, but for a share of origin times that are rough.
_WADATI_SPREAD, _ROUGH_ORIGINS = math.log(1.3), 0.2
# A blast's S is emergent, and distance predicts it better than a mark that is less sure.
_SURE_S = 0.8
# A mark at the level of the noise still counts for this much.
_LEAST_LOG_LEVEL = 0.05
_LEAST_S_DELAY = UNIT // 5
_LONGEST_S_DELAY = 75 * UNIT


def phase_marks(filtered: Tensor, energy: Tensor, valid: Tensor) -> Tensor:
    """``(batch, 4, step)``: the confidence in P and in S, then 1 where each has a peak."""
    logits = fitted_network(filtered.device)(network_inputs(filtered, energy, valid))
    marks = logits.sigmoid() * as_weights(any_along(valid, 1, True), logits.dtype)
    padded, span = F.pad(marks, (_REACH, _REACH)), 2 * _REACH + 1
    bell_area = LABEL_SPREAD * math.sqrt(2 * math.pi)
    confidence = (moving_mean(padded, span) * (span / bell_area)).clamp(1e-9, 1)
    is_peak = (confidence >= _LEAST_CONFIDENCE) & (marks >= moving_max(padded, span))
    return torch.cat([confidence, as_weights(is_peak, confidence.dtype)], 1)


class NetworkPicker(Picker):
    """A :class:`Picker` that also takes the record's :func:`phase_marks`."""

    def __init__(
        self, energy: np.ndarray, valid: np.ndarray, window: Window, marks: np.ndarray
    ) -> None:
        super().__init__(energy, valid, window)
        self.confidence = marks[:2]
        self.p_marks, self.s_marks = (np.flatnonzero(peaks > 0) for peaks in marks[2:])

    def sure_onsets(self, after: int) -> np.ndarray:
        """Where events start, later than a step."""
        return self.p_marks[(self.p_marks > after) & (self.confidence[0, self.p_marks] >= SURE)]

    def _end_of(self, onset: int) -> int:
        return int(self.sure_onsets(onset + UNIT).min(initial=onset + _LONGEST_S_DELAY))

    def _from_distance(self, hints: Hints) -> int:
        expected, early, late = self.expected_p(hints)
        lag = self.p_marks - expected
        spreads = np.abs(lag) / np.where(lag < 0, early, late)
        if not (spreads <= _MOST_SPREADS).any():
            return self._before_s(hints, expected, early, late)
        score = np.log(self.confidence[0, self.p_marks]) - spreads**2 / 2
        return int(self.p_marks[np.where(spreads <= _MOST_SPREADS, score, -np.inf).argmax()])

    def _before_s(self, hints: Hints, expected: int, early: float, late: float) -> int:
        """For a P that is lost in the noise: a rise that is nearer the time of S is not it."""
        onset = self.near(expected, early, late)
        s_delay = (self.window.vp_vs - 1) * (expected - self.steps(hints.origin_s))
        return expected if onset - expected > max(s_delay / 2, UNIT) else onset

    def _from_trace(self, first: int, end: int, origin_s: float) -> int | None:
        """The surest, strongest and, after a known origin, earliest arrival."""
        found = self.p_marks[(self.p_marks >= first) & (self.p_marks < end)]
        if not len(found):
            return self.strongest(first, end)
        level = running_mean(self.total.mean(0), 0, UNIT)
        strength = np.log1p([level[onset : self._end_of(onset)].max() for onset in found])
        score = self.confidence[0, found] * strength
        if not math.isnan(origin_s):
            score /= 1 + (found - self.steps(origin_s)).clip(0) / _USUAL_TRAVEL
        return int(found[score.argmax()])

    def _s_delay_of(self, hints: Hints, onset: int) -> float:
        predicted_s = super()._s_delay_of(hints, onset)
        if hints.s_pick_s > onset * self.step_s:
            return predicted_s
        delays = self.s_marks[self.s_marks < self._end_of(onset)] - onset
        delays = delays[delays >= _LEAST_S_DELAY]
        if not math.isnan(hints.distance_km):
            near, far = (self.steps(s) for s in self.s_delay_range(hints, onset))
            fits = (delays >= _S_EARLY * near - _S_SLACK) & (delays <= _S_LATE * far + _S_SLACK)
            delays = delays[fits & (self.confidence[1, onset + delays] >= _SURE_S)]
        if not len(delays):
            return predicted_s
        # Only a mark that stands clear of the noise belongs to this signal.
        level = [self.total[:, onset + delay :][:, : 2 * UNIT].mean() for delay in delays]
        score = self.confidence[1, onset + delays] * np.log(level).clip(_LEAST_LOG_LEVEL)
        if (travel_s := onset * self.step_s - hints.origin_s) > 0:
            expected = (self.window.vp_vs - 1) * travel_s / self.step_s
            misfit = np.log((delays + _S_SLACK) / (expected + _S_SLACK)) / _WADATI_SPREAD
            score *= np.exp(-(misfit**2) / 2) + _ROUGH_ORIGINS
        return float(delays[score.argmax()]) * self.step_s

    def arrivals(self, hints: Hints, trust_origin: bool = True) -> Arrivals:
        """With the network's confidence in a P at that time, be it a pick or its own."""
        found = super().arrivals(hints, trust_origin)
        if math.isnan(found.p_s) or not 0 <= (onset := self.steps(found.p_s)) < len(self.valid):
            return found
        return replace(found, confidence=float(self.confidence[0, onset]))

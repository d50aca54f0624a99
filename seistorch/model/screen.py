"""Checks that a record is one on which a model can tell a blast from an earthquake at all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seistorch.io.feature_table import FeatureTable

NEITHER = "neither blast nor earthquake"
_NO_EVIDENCE = "little could be measured, so the answer is near the prior"


@dataclass(frozen=True)
class Check:
    """The range of a feature, or of a column of the records such as ``snr``.

    Attributes:
        reason: What a value outside it means. A missing one passes.
        excludes: Whether such a record is of neither class. If not, it only casts doubt.
    """

    column: str
    reason: str
    least: float | None = None
    most: float | None = None
    excludes: bool = False

    def __post_init__(self) -> None:
        limits = [limit for limit in (self.least, self.most) if limit is not None]
        if not (limits and all(map(math.isfinite, limits)) and isinstance(self.reason, str)):
            raise TypeError(f"the check of {self.column} needs a limit and a reason")

    def fails(self, table: FeatureTable) -> np.ndarray:
        """For each record."""
        frame = table.values if self.column in table.values else table.rows
        if self.column not in frame:
            return np.zeros(len(frame), bool)
        values = frame[self.column].to_numpy(float)
        return np.abs(values - values.clip(self.least, self.most)) > 0


def screened(
    checks: Sequence[Check], table: FeatureTable, has_inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which records are of neither class, and each event's reason for review or "".

    An event has a reason if most of its records' weight is excluded, fails one check, or gives the
    model no input. The first such check gives the words.
    """
    event = table.rows["event"].to_numpy()
    weight = np.nan_to_num(table.rows["weight"].to_numpy(float))

    def total(records: np.ndarray | bool) -> np.ndarray:
        return np.bincount(event, weight * records, len(table.events))

    excluded, reasons = np.zeros(len(event), bool), np.full(len(table.events), "", object)
    for check in (check for check in checks if check.excludes):
        excluded |= check.fails(table)
        reasons[(reasons == "") & (total(excluded) > total(True) / 2)] = check.reason
    has_others = total(~excluded) > 0
    opening = np.where(has_others, "at most stations ", f"{NEITHER}: ").astype(object)
    reasons = np.where(reasons == "", "", opening + reasons)
    doubts = [(check.fails(table), check.reason) for check in checks if not check.excludes]
    for fails, reason in [*doubts, (~has_inputs, _NO_EVIDENCE)]:
        reasons[(reasons == "") & (total(fails & ~excluded) > total(~excluded) / 2)] = reason
    return excluded, reasons

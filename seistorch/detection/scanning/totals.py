"""A batch's stacks, whose weights are made for a few rows at a time: gaps make them as large."""

from bisect import bisect_left
from dataclasses import dataclass

from torch import Tensor

from seistorch.functional.stacking import Windows, live_weight


@dataclass(frozen=True)
class Totals:
    """``total`` is ``(row, lag)``.

    Attributes:
        parts: For each length of window: the rows that have one, the data's live windows, and
            those rows' windows.
    """

    total: Tensor
    parts: list[tuple[list[int], Tensor, Windows]]

    def sums(self, rows: range) -> tuple[Tensor, Tensor]:
        """Some rows of ``total``, and their live weights: one column while no channel drops out."""
        total = self.total[rows.start : rows.stop]
        weight = total.new_zeros(len(rows), 1)
        for own, live, windows in self.parts:
            if not own[some := slice(bisect_left(own, rows.start), bisect_left(own, rows.stop))]:
                continue
            found = live_weight(live, windows[some], total.shape[1])
            if len(found) < len(rows):
                index = windows.shifts.new_tensor(own[some]) - rows.start
                found = found.new_zeros(len(rows), found.shape[1]).index_copy_(0, index, found)
            weight = weight + found
        return total, weight

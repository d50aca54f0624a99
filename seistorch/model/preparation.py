"""The fitted steps between a table of features and a head's inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from torch import Tensor, nn

from seistorch.io.feature_table import FeatureTable
from seistorch.model.context import Context
from seistorch.model.corrections import PathCorrection

LOG_PREFIX = "log10_"


class Preparation(nn.Module):
    """Path corrections, then logarithms of the ``logged`` columns, then context."""

    def __init__(
        self,
        correction: PathCorrection | None = None,
        logged: Sequence[str] = (),
        context: Context | None = None,
    ) -> None:
        super().__init__()
        self.correction, self.logged, self.context = correction, list(logged), context

    def measured(self, table: FeatureTable) -> FeatureTable:
        """The table with all that derives from its own columns. Infinite values become missing."""
        if self.correction is not None:
            table = self.correction.apply(table)
        values = table.values
        if (is_huge := np.abs(values.to_numpy(float)) >= np.finfo(np.float32).max).any():
            values = values.mask(is_huge)
        logs = {
            LOG_PREFIX + name: np.log10(values[name].where(values[name] > 0))
            for name in self.logged
            if name in values
        }
        return replace(table, values=values.assign(**logs))

    def forward(self, table: FeatureTable) -> FeatureTable:
        table = self.measured(table)
        return table if self.context is None else self.context(table)

    def describe(self) -> dict[str, Any]:
        return {
            "correction": None if self.correction is None else self.correction.describe(),
            "logged": self.logged,
            "context": None if self.context is None else self.context.describe(),
        }

    @classmethod
    def restore(cls, description: Mapping[str, Any], sites: Mapping[str, Tensor]) -> "Preparation":
        correction, context = description["correction"], description["context"]
        return cls(
            None if correction is None else PathCorrection.restore(correction),
            description["logged"],
            None if context is None else Context.restore(context, sites),
        )

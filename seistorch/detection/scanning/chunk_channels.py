"""The data's channels for one chunk, conditioned as they are asked for."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from seistorch.preprocessing.conditioning import Grid, condition_all, rate_problem
from seistorch.preprocessing.segments import Segment


class ChunkChannels:
    """Holds the channels of the last :meth:`prepare`, and any that were asked for since.

    Attributes:
        spikes: How many were removed from each channel that was used.
    """

    def __init__(self, segments: Iterable[Segment], grid: Grid, device: str) -> None:
        self._grid, self._device = grid, device
        self._segments: dict[str, list[Segment]] = defaultdict(list)
        for segment in segments:
            self._segments[segment.seed_id].append(segment)
        self._held: dict[str, np.ndarray] = {}
        self.spikes: dict[str, int] = {}

    def _add(self, seed_ids: list[str]) -> None:
        found = condition_all([(self._segments[i], self._grid) for i in seed_ids], self._device)
        for seed_id, (samples, spikes) in zip(seed_ids, found, strict=True):
            self._held[seed_id], self.spikes[seed_id] = samples, spikes

    def prepare(self, seed_ids: Iterable[str]) -> None:
        """Condition these channels together, and let all others go."""
        wanted = dict.fromkeys(seed_ids)
        self._held = {name: samples for name, samples in self._held.items() if name in wanted}
        self._add([name for name in wanted if name not in self._held])

    def __call__(self, seed_id: str) -> np.ndarray:
        """A channel's samples."""
        if seed_id not in self._held:
            self._add([seed_id])
        return self._held[seed_id]

    def problems(self) -> list[list[str]]:
        """Each channel that was used and has a rate that cannot be, with the reason."""
        rates = dict.fromkeys((i, s.rate) for i in self.spikes for s in self._segments[i])
        return [[i, why] for i, rate in rates if (why := rate_problem(rate, self._grid.band))]

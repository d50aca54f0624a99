"""Templates laid out for the correlation: by data row, by window length and by array."""

import fnmatch
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from seistorch.detection.scanning.totals import Totals
from seistorch.detection.scanning.triggering import Triggering
from seistorch.detection.templates import Template, TemplateSet, Window
from seistorch.functional.correlation import correlate
from seistorch.functional.screening import screening_totals
from seistorch.functional.stacking import Windows, exact_totals
from seistorch.settings import require

Channel = tuple[str, float | None]
"""A master's channel and its azimuth: one row of the conditioned data."""

# Preparing a channel costs as much as several rows do, and each row of a batch holds its stack.
_BATCH_ROWS, _BATCH_SAMPLES = 100, 1 << 24
_RESCORED_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Row:
    """One stack: a template's windows on one array."""

    template: int
    array: str
    windows: list[Window]


@dataclass(frozen=True)
class Data:
    """Conditioned samples, ``(channel, time)``, from the grid index ``first`` on."""

    on_cpu: np.ndarray
    first: int
    device: str = "cpu"

    @cached_property
    def samples(self) -> Tensor:
        """The same on the device, to which they are sent once."""
        return torch.from_numpy(self.on_cpu).to(self.device)


def _array_of(channel: str, arrays: str | Mapping[str, Sequence[str]] | None) -> str:
    network, code = channel.split(".")[:2]
    if arrays is None or isinstance(arrays, str):
        return {None: "", "network": network, "station": f"{network}.{code}"}[arrays]
    for name, patterns in arrays.items():
        for pattern in patterns if isinstance(patterns, list | tuple) else [patterns]:
            if fnmatch.filter([code, f"{network}.{code}"], str(pattern).upper()):
                return str(name)
    return "others"


def _rows(index: int, template: Template, settings: Triggering) -> list[Row]:
    by_array = defaultdict(list)
    for window in template.windows:
        by_array[_array_of(window.channel, settings.arrays)].append(window)
    return [Row(index, array, windows) for array, windows in sorted(by_array.items())]


class TemplateLayout:
    """All templates, in batches of a bounded size that keep each template's arrays together."""

    def __init__(self, template_set: TemplateSet, settings: Triggering) -> None:
        self.templates, self._settings = template_set.templates, settings
        windows = [window for template in self.templates for window in template.windows]
        channels = sorted({(w.channel, w.azimuth_deg) for w in windows}, key=str)
        self.channels: dict[Channel, int] = {channel: k for k, channel in enumerate(channels)}
        self.first_offset = min(window.offset for window in windows)
        self.last_end = max(window.end for window in windows)
        self.longest = max(template.length for template in self.templates)
        self._rows = [_rows(k, template, settings) for k, template in enumerate(self.templates)]
        most = max(map(len, self._rows))
        require(
            settings.arrays is None or most >= settings.min_arrays,
            f"arrays= gives no template more than {most} array(s), but min_arrays is "
            f"{settings.min_arrays}. Check its patterns against stations such as {channels[0][0]}.",
        )

    def data_row(self, window: Window) -> int:
        """Where a window's channel is in the conditioned data."""
        return self.channels[window.channel, window.azimuth_deg]

    def batches(self) -> Iterator[list[Row]]:
        """Templates of one length go together, as they share the data's spectra and norms."""
        batch: list[Row] = []
        channels: set[int] = set()
        for rows in sorted(self._rows, key=lambda rows: self.templates[rows[0].template].length):
            batch += rows
            channels |= {self.data_row(window) for row in rows for window in row.windows}
            samples = len(batch) * len(channels) * self.templates[rows[0].template].length
            if len(batch) >= _BATCH_ROWS or samples >= _BATCH_SAMPLES:
                yield batch
                batch, channels = [], set()
        if batch:
            yield batch

    def _dense(self, rows: list[Row], length: int) -> tuple[Windows, list[int], int]:
        """The windows of one length, the data row of each column, and the least offset."""
        placed = []
        for k, row in enumerate(rows):
            # A second window on a channel, such as that of S, takes a column of its own.
            seen = Counter[int]()
            for window in (w for w in row.windows if len(w.waveform) == length):
                seen[channel := self.data_row(window)] += 1
                placed.append((k, (channel, seen[channel]), window))
        columns = {key: k for k, key in enumerate(sorted({key for _, key, _ in placed}))}
        least, shape = min(window.offset for _, _, window in placed), (len(rows), len(columns))
        waveforms = np.zeros((*shape, length), np.float32)
        shifts, weights = np.zeros(shape, np.int64), np.zeros(shape, np.float32)
        for k, key, window in placed:
            column = columns[key]
            waveforms[k, column], weights[k, column] = window.waveform, window.weight
            shifts[k, column] = window.offset - least
        windows = Windows(*map(torch.from_numpy, (waveforms, shifts, weights)))
        return windows, [channel for channel, _ in columns], least

    def totals(self, rows: list[Row], data: Data, lags: range, screening: bool) -> Totals:
        """Each row's weighted sum of coefficients at these origin samples."""
        lengths = sorted({len(window.waveform) for row in rows for window in row.windows})
        if len(lengths) == 1:
            total, live, windows = self._of_length(rows, lengths[0], data, lags, screening)
            return Totals(total, [(list(range(len(rows))), live, windows)])
        total, parts = data.samples.new_zeros(len(rows), len(lags)), []
        for length in lengths:
            own = [
                k for k, r in enumerate(rows) if any(len(w.waveform) == length for w in r.windows)
            ]
            some = [rows[k] for k in own]
            sums, live, windows = self._of_length(some, length, data, lags, screening)
            total.index_add_(0, torch.tensor(own, device=total.device), sums)
            parts.append((own, live, windows))
        return Totals(total, parts)

    def sums(
        self, rows: list[Row], data: Data, lags: range, screening: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Each row's weighted sum of coefficients and of live weights, at these origin samples."""
        return self.totals(rows, data, lags, screening).sums(range(len(rows)))

    def _of_length(
        self, rows: list[Row], length: int, data: Data, lags: range, screening: bool
    ) -> tuple[Tensor, Tensor, Windows]:
        windows, channels, least = self._dense(rows, length)
        first = lags.start + least - data.first
        count = len(lags) + int(windows.shifts.max()) + length - 1
        is_run = channels == list(range(channels[0], channels[-1] + 1))
        own = slice(channels[0], channels[-1] + 1) if is_run else channels
        samples, windows = data.samples[own, first : first + count], windows.to(data.samples.device)
        if screening:
            return *screening_totals(samples, windows, lags.start + least), windows
        return *exact_totals(samples, windows, self._settings.stack == "signed_square"), windows

    def short_sums(self, row: Row, data: Data, firsts: np.ndarray, count: int) -> Tensor:
        """The first of :meth:`sums` for one row at ``count`` lags from each of some ``firsts``."""
        total = data.samples.new_zeros(len(firsts), count)
        for length in {len(window.waveform) for window in row.windows}:
            windows, channels, least = self._dense([row], length)
            starts = torch.from_numpy(firsts[:, None] + least - data.first) + windows.shifts
            windows, spans = (
                windows.to(total.device),
                data.samples.unfold(-1, count + length - 1, 1),
            )
            size = max(1, _RESCORED_SAMPLES // (len(channels) * spans.shape[-1]))
            for out, some in zip(
                total.split(size), starts.to(total.device).split(size), strict=True
            ):
                out += windows.weights[0] @ correlate(spans[channels, some], windows.waveforms[0])
        return total

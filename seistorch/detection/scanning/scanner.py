"""Scans a stretch of origin times, with enough data around it that its ends do not matter.

Chunks, shards, resuming and the online mode are all just ways to choose the stretches.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import torch

from seistorch.detection.scanning.array_agreement import agreeing
from seistorch.detection.scanning.channel_matching import Matcher, Source, assemble
from seistorch.detection.scanning.chunk_channels import ChunkChannels
from seistorch.detection.scanning.chunks import Chunk
from seistorch.detection.scanning.echoes import separation, without_echoes
from seistorch.detection.scanning.excerpts import Excerpts
from seistorch.detection.scanning.measuring import measure
from seistorch.detection.scanning.peaks import Stacks, Trigger
from seistorch.detection.scanning.template_layout import Data, Row, TemplateLayout
from seistorch.detection.scanning.triggering import (
    TRIGGER,
    Triggering,
    decluster,
    strongest_per_lag,
)
from seistorch.detection.templates import TemplateSet, Window
from seistorch.io.stations import Stations
from seistorch.preprocessing.conditioning import Grid
from seistorch.preprocessing.segments import Segment
from seistorch.settings import require

MAX_MARGIN_SAMPLES = 1 << 20
MAX_DATA_SAMPLES = 1 << 28
# The noise of a stack is near enough Gaussian for the MAD's threshold from this many windows on.
_LEAST_WINDOWS_FOR_MAD = 6
_RESCORED_HALF_STAS = 3
_AGREEMENT_COHERENCES = 2
_OVERVIEW_BINS = 240
# Beside gaps, triggering holds several copies of each stack.
_CPU_TRIGGERED_ROWS = 20
_CPU_CONDITIONED_SAMPLES, _GPU_CONDITIONED_SAMPLES = 1 << 20, 1 << 23


def _whole_templates(rows: list[Row], size: int) -> Iterator[range]:
    """Runs of ``size`` rows, or of a few more so that no template's arrays are parted."""
    first = 0
    for end in range(1, len(rows) + 1):
        is_last = end == len(rows)
        if is_last or (end - first >= size and rows[end].template != rows[end - 1].template):
            yield range(first, end)
            first = end


class Scanner:
    """Finds the templates in raw samples. Its only state is the channel names it has seen."""

    def __init__(
        self,
        templates: TemplateSet,
        settings: Triggering,
        device: str = "cpu",
        stations: Stations | None = None,
    ) -> None:
        self.band, self.settings, self._device = templates.band, settings, device
        self.layout, self._trigger = (
            TemplateLayout(templates, settings),
            Trigger(settings, self.band),
        )
        names = [name for name, _ in self.layout.channels]
        self.matcher = Matcher(names, settings.aliases, stations or Stations())
        asked = math.ceil((settings.separation_s or 0) * self.band.rate)
        coherence = self.band.coherence_s * self.band.rate
        self._separations = np.array(
            [asked or separation(t, coherence) for t in templates.templates]
        )
        self._seeks_echoes = not asked and any(t.for_swarms for t in templates.templates)
        self._agreement = self.band.samples(
            settings.agreement_s or _AGREEMENT_COHERENCES * self.band.coherence_s
        )
        rival_reach = int(self._separations.max()) + self._seeks_echoes * self.layout.longest
        self.margin = rival_reach + self._agreement + self._trigger.reach + self._trigger.frame
        self.margin *= 2 if settings.mode == "screening" else 1
        least = self.grid(range(0)).count
        require(
            self.margin <= MAX_MARGIN_SAMPLES and least * len(names) <= MAX_DATA_SAMPLES,
            f"Each step would need {least / self.band.rate:.0f} s of data on {len(names)} "
            "channels, which is too much. Shorten lta_s, separation_s or the windows.",
        )

    def _data_range(self, lags: range) -> range:
        # The stretch before the windows gives the noise level for magnitudes.
        first = lags.start - self.margin + self.layout.first_offset - self.layout.longest
        return range(first, lags.stop + self.margin + self.layout.last_end)

    def grid(self, lags: range) -> Grid:
        """The samples that the scan of these origin samples rests on."""
        samples = self._data_range(lags)
        return Grid(self.band, samples.start / self.band.rate, len(samples))

    def sources(self, time: float = 0.0) -> list[list[Source]]:
        """For each channel of the masters, what can stand for it."""
        return [self.matcher.sources(*channel, time) for channel in self.layout.channels]

    def wanted(self) -> set[str]:
        """The channels of the data that may be used."""
        sensors = {name[:-1] for found in self.sources() for source in found for name in source}
        return {name for name in self.matcher.known if name[:-1] in sensors}

    def prepare(self, segments: Iterable[Segment], chunk: Chunk) -> Data:
        """The data for a chunk, which is told what was used."""
        lags = range(chunk.first, chunk.end)
        grid, first = self.grid(lags), self._data_range(lags).start
        channels = ChunkChannels(segments, grid, self._device)
        data = np.full((len(self.layout.channels), grid.count), np.nan, np.float32)
        own = lags.start + self.layout.first_offset - first
        found = self.sources(lags.start / self.band.rate)
        most = _CPU_CONDITIONED_SAMPLES if self._device == "cpu" else _GPU_CONDITIONED_SAMPLES
        size = max(1, most // grid.count)
        for k, ((name, _), out) in enumerate(zip(self.layout.channels, data, strict=True)):
            if k % size == 0:
                # A second choice is needed only where the first has a gap.
                channels.prepare(
                    i for sources in found[k : k + size] if sources for i in sources[0]
                )
            chunk.matches[name] = assemble(out, found[k], channels)
            chunk.live[name] = int(np.count_nonzero(np.isfinite(out[own : own + len(lags)])))
        chunk.spikes += sum(channels.spikes.values())
        chunk.skipped += channels.problems()
        return Data(data, first, self._device)

    def _by_mad_too(self, row: Row) -> bool:
        is_suited = self.layout.templates[row.template].for_swarms
        return is_suited and len(row.windows) >= _LEAST_WINDOWS_FOR_MAD

    def _stacks(self, data: Data, lags: range) -> Iterator[tuple[list[Row], Stacks]]:
        """Whole templates' rows with their stacks, each of which must be let go before the next."""
        screening = self.settings.mode == "screening"
        for batch in self.layout.batches():
            totals = self.layout.totals(batch, data, lags, screening)
            size = _CPU_TRIGGERED_ROWS if data.device == "cpu" else len(batch)
            for some in _whole_templates(batch, size):
                rows = batch[some.start : some.stop]
                by_mad_too = [self.settings.takes_mad_too and self._by_mad_too(r) for r in rows]
                stacks = Stacks(self._trigger, *totals.sums(some), by_mad_too)
                if screening:
                    self._rescore(stacks, rows, data, lags)
                yield rows, stacks
                del stacks
            del totals

    def _rescore(self, stacks: Stacks, rows: list[Row], data: Data, lags: range) -> None:
        """Put exact values in the place of the estimates, in the cells around each candidate."""
        candidates, reach = (
            stacks.find(screening=True),
            _RESCORED_HALF_STAS * self._trigger.half_sta,
        )
        for k in np.unique(candidates["row"]):
            own = candidates["lag"][candidates["row"] == k] + lags.start
            # Cells lie on the absolute grid, so that it does not matter where a chunk starts.
            cells = np.unique(np.r_[own - reach, own + reach] // (size := 2 * reach)) * size
            firsts = cells.clip(lags.start, lags.stop - size)
            places = torch.from_numpy(firsts[:, None] - lags.start + np.arange(size))
            exact = self.layout.short_sums(rows[k], data, firsts, size)
            stacks.total[k, places.to(exact.device)] = exact

    def _triggers(self, rows: list[Row], stacks: Stacks) -> np.ndarray:
        """A batch's triggers, with ``row`` now the number of the template."""
        found = stacks.find()
        if self.settings.arrays is not None:
            found = agreeing(found, rows, self._agreement, self.settings.min_arrays)
        found["row"] = np.array([row.template for row in rows])[found["row"]]
        found["separation"] = self._separations[found["row"]]
        return found

    def _with_channels(self, triggers: np.ndarray, data: Data) -> np.ndarray:
        """The triggers with ``min_channels`` or more windows clear of gaps."""
        if self.settings.min_channels == 1 or not len(triggers):
            return triggers
        before = np.pad(np.isnan(data.on_cpu).cumsum(-1, dtype=np.int32), ((0, 0), (1, 0)))
        live = np.zeros(len(triggers), int)
        for k in np.unique(triggers["row"]):
            lag = triggers["lag"][own := triggers["row"] == k] - data.first
            for w in self.layout.templates[k].windows:
                counts = before[self.layout.data_row(w)]
                live[own] += counts[lag + w.offset] == counts[lag + w.end]
        return triggers[live >= self.settings.min_channels]

    def scan(
        self, lags: range, segments: Iterable[Segment], excerpts: Excerpts | None = None
    ) -> Chunk:
        """The detections whose origins fall on these samples of the grid."""
        chunk = Chunk(lags.start, lags.stop)
        data, frame = self.prepare(segments, chunk), self._trigger.frame
        wide = range(
            -((self.margin - lags.start) // frame) * frame,
            (lags.stop + self.margin) // frame * frame,
        )
        own = slice(lags.start - wide.start, lags.stop - wide.start)
        triggers, highest = np.zeros(0, TRIGGER), np.full(len(lags), np.nan, np.float32)
        for rows, stacks in self._stacks(data, wide):
            found = self._triggers(rows, stacks)
            found["lag"] += wide.start
            triggers = strongest_per_lag(np.r_[triggers, self._with_channels(found, data)])
            means = stacks.highest()[own].cpu().numpy()
            del stacks
            highest = np.fmax(highest, np.where(means > -2, means, np.nan))
        chunk.scanned = int(np.isfinite(highest).sum())
        edges = np.linspace(0, len(lags), min(_OVERVIEW_BINS, len(lags) // frame * 4 + 1), False)
        chunk.overview = (
            np.fmax.reduceat(highest, edges.astype(int)).astype(float).round(3).tolist()
        )
        self._describe(decluster(triggers), data, chunk)
        if excerpts is not None:
            excerpts.offer(chunk, data, self.layout, self.band.rate)
        return chunk

    def _describe(self, triggers: np.ndarray, data: Data, chunk: Chunk) -> None:
        """Record those of the declustered triggers that are the chunk's own, and no echoes."""
        samples, lags = data.on_cpu, range(chunk.first, chunk.end)

        def under(window: Window, lag: int) -> np.ndarray:
            first = lag - data.first + window.offset
            return samples[self.layout.data_row(window), first : first + len(window.waveform)]

        if self._seeks_echoes:
            triggers = without_echoes(triggers, lags, self.layout.templates, under)
        for trigger in triggers[(triggers["lag"] >= lags.start) & (triggers["lag"] < lags.stop)]:
            template = self.layout.templates[trigger["row"]]
            traces = [samples[self.layout.data_row(window)] for window in template.windows]
            found = measure(template.windows, traces, trigger["lag"] - data.first)
            chunk.add(template, trigger, found, self.band.rate)

"""The scan of an archive: whole, resumed, as one shard of many, or following its growth."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, astuple, dataclass

from seistorch.detection.scanning import planning
from seistorch.detection.scanning.archive import Archive
from seistorch.detection.scanning.chunks import Chunk
from seistorch.detection.scanning.excerpts import Excerpts
from seistorch.detection.scanning.journal import Writer
from seistorch.detection.scanning.scanner import Scanner
from seistorch.errors import SeistorchError
from seistorch.functional.workers import in_order
from seistorch.io.skipped import Skipped
from seistorch.preprocessing.segments import Segment
from seistorch.progress import track
from seistorch.settings import require


@dataclass(frozen=True)
class Following:
    """How a growing archive is watched. The keys of ``seistorch detect`` explain these."""

    poll_s: float = 10.0
    latency_s: float = 60.0
    idle_s: float | None = None

    def __post_init__(self) -> None:
        require(0 < self.poll_s < 1e6, f"poll_s={self.poll_s} must be above 0.")
        require(self.latency_s >= 0, f"latency_s={self.latency_s} must be 0 or more.")
        require(self.idle_s is None or self.idle_s > 0, f"idle_s={self.idle_s} must be above 0.")


class ArchiveScan:
    """Scans the origin samples ``within``, and records each chunk as it is done."""

    def __init__(self, scanner: Scanner, archive: Archive, within: range) -> None:
        self.scanner, self.archive, self._asked, self._left = scanner, archive, within, within
        self._shard, self._planned = (0, 1), 0
        self.excerpts = Excerpts()
        self._take_index()

    def _take_index(self) -> None:
        self.scanner.matcher.add(self.archive.index["seed_id"].unique())
        self.scanner.matcher.stations.add_headers(self.archive.index)
        self._traces = self.archive.traces(self.scanner.wanted())
        self._spans = self._traces[["start", "end"]].to_numpy(float)
        rates = self._traces.groupby("seed_id")["rate"].max().to_numpy(float)
        self._size = planning.chunk_samples(self.scanner, rates)
        self._at_once = planning.chunks_at_once(self.scanner, rates, self._size)

    def _plan(self, end: float = math.inf) -> Iterator[range]:
        stop = min(self._left.stop, planning.lags_between(self.scanner, end=end).stop)
        return planning.stretches(
            self.scanner, self._spans, range(self._left.start, stop), self._size
        )

    def check(self) -> None:
        """Refuse data in which nothing can be found."""
        if not any(self.scanner.sources()):
            ours, theirs = (
                (name for name, _ in self.scanner.layout.channels),
                self.archive.index["seed_id"],
            )
            raise SeistorchError(
                f"No channel of the templates ({next(ours)} ...) is in {self.archive.path} "
                f"({theirs.iloc[0]} ...). Name renamed stations with aliases={{OLD:NEW}}."
            )
        require(next(self._plan(), None), "There are no data between start= and end=. Widen them.")

    def take_shard(self, index: int, count: int) -> None:
        """Keep to one of ``count`` runs of whole chunks, which are those of a single scan."""
        plan = list(self._plan())
        own = plan[len(plan) * index // count : len(plan) * (index + 1) // count]
        self._shard, self._planned = (index, count), len(plan)
        if count > 1:
            self._left = range(own[0].start, own[-1].stop) if own else range(0)

    def begin(self, writer: Writer, templates: str, resume: bool = True) -> None:
        """Start the journal, or go on from where it stopped. ``templates`` is their fingerprint."""
        scan = {
            "templates": templates,
            "triggering": asdict(self.scanner.settings),
            "data": str(self.archive.path),
            "origins": [self._asked.start, self._asked.stop],
        }
        writer.begin({"scan": scan, "shard": self._shard}, self._holds if resume else None)

    def _holds(self, chunk: Chunk) -> bool:
        """Whether a recorded chunk is the next one, from the same files. If so it is done."""
        due = next(self._plan(), None)
        if not (due and due.start == chunk.first < chunk.end <= self._left.stop):
            return False
        if holds := chunk.files == self._digest(range(chunk.first, chunk.end)):
            self._left = range(chunk.end, self._left.stop)
        return holds

    def _digest(self, lags: range) -> str:
        return self.archive.digest(self._traces, self.scanner.grid(lags).raw_span)

    def read(self, lags: range) -> tuple[list[Segment], list[Skipped]]:
        """The raw samples that these origin samples need, and the files that failed."""
        return self.archive.read(self._traces, self.scanner.grid(lags).raw_span)

    def _task(self, lags: range) -> Callable[[], Chunk]:
        """Read a chunk now, since ObsPy's readers are not safe in threads, to scan it later."""
        segments, failed = self.read(lags)
        # A file that failed may be readable next time.
        files = "" if failed else self._digest(lags)

        def scan() -> Chunk:
            # Handed over one by one, the raw samples are let go once they are conditioned.
            given = (segments.pop(0) for _ in range(len(segments)))
            chunk = self.scanner.scan(lags, given, self.excerpts)
            chunk.skipped += [[entry.source, entry.reason] for entry in failed]
            chunk.files = files
            return chunk

        return scan

    def run(self, writer: Writer, end: float = math.inf) -> Iterator[Chunk]:
        """Scan what is left before the origin time ``end``."""
        plan = list(self._plan(end))
        with closing(in_order(map(self._task, plan), min(self._at_once, len(plan)))) as chunks:
            for chunk in track(chunks, "Scanning", len(plan)):
                writer.add(chunk)
                self._left = range(chunk.end, self._left.stop)
                yield chunk

    def follow(self, writer: Writer, following: Following) -> Iterator[Chunk]:
        """Scan as the archive grows, until ``end=`` is reached or it has been idle for too long."""
        # What had arrived ``latency_s`` ago is not waited for any longer on the other channels.
        arrivals, overdue, changed = deque[tuple[float, float]](), -math.inf, time.monotonic()
        while self._left:
            ends = self._traces.groupby("seed_id")["end"].max()
            arrivals.append((now := time.monotonic(), ends.median() if len(ends) else -math.inf))
            while arrivals and arrivals[0][0] <= now - following.latency_s:
                overdue = arrivals.popleft()[1]
            settled = max(planning.reached_by_all(self.scanner, ends.to_dict()), overdue)
            complete = planning.last_complete(self.scanner, settled)
            yield from self.run(writer, complete)
            if complete * self.scanner.band.rate >= self._left.stop:
                return
            time.sleep(following.poll_s)
            if self.archive.refresh():
                self._take_index()
                changed = time.monotonic()
            elif time.monotonic() - changed > (following.idle_s or math.inf):
                yield from self.run(writer)
                return

    def finish(self, writer: Writer) -> None:
        """Close the journal with what the archive had that was not used."""
        used = set(self._traces["seed_id"])
        skipped = [list(astuple(entry)[1:]) for entry in self.archive.skipped]
        unused = sorted(set(self.archive.index["seed_id"]) - used)
        skipped += [[name, "no template has this channel of the data"] for name in unused]
        writer.close({"planned": self._planned, "skipped": skipped})

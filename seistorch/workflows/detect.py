"""Find repeats of master events in continuous data."""

import contextlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import obspy
import pandas as pd

from seistorch.detection.band import Band
from seistorch.detection.master_events.cutting import Cutting, cut_templates
from seistorch.detection.output.tables import Summary, append_csv, write_results, write_table
from seistorch.detection.scanning.archive import Archive
from seistorch.detection.scanning.archive_scan import ArchiveScan, Following
from seistorch.detection.scanning.chunks import channel_table, detection_table
from seistorch.detection.scanning.journal import Journal, Writer
from seistorch.detection.scanning.planning import lags_between
from seistorch.detection.scanning.scanner import Scanner
from seistorch.detection.scanning.stream_archive import StreamArchive
from seistorch.detection.scanning.triggering import Triggering
from seistorch.detection.templates import TemplateSet
from seistorch.errors import SeistorchError
from seistorch.io.stations import Stations
from seistorch.progress import announce
from seistorch.report.detection import describe, verdict, write_detection_report
from seistorch.settings import construct, require
from seistorch.workflows.job import Job, Scratch
from seistorch.workflows.result import Result
from seistorch.workflows.running import call
from seistorch.workflows.source import Source, given


def _time(job: Job, key: str, default: float) -> float:
    if job[key] is None:
        return default
    try:
        return pd.to_datetime(str(job[key]), utc=True, format="ISO8601").timestamp()
    except ValueError:
        raise SeistorchError(f"{key}={job[key]} must be a time such as 2024-03-01T12:00.") from None


def _band(job: Job) -> Band | None:
    if job["band"] is None:
        return None
    return construct(Band.of, {"band": job["band"], "sampling_rate": job["sampling_rate"]})


@dataclass(repr=False, eq=False)
class Scan(Result):
    """What :func:`seistorch.detect` gives. ``templates=`` takes it, to scan other data.

    Attributes:
        scratch: Holds the journal of a scan that has no ``out``.
    """

    templates: TemplateSet
    found: Summary
    journal: Journal
    archive_scan: ArchiveScan | None = None
    scratch: Scratch | None = None

    def __post_init__(self) -> None:
        self.summary.append(verdict(self.found, self.templates))

    def _chunks(self) -> list[Any]:
        journal = self.journal if self.out is None else Journal(self.out)
        return [chunk for chunk in journal.chunks() if chunk.detections]

    @cached_property
    def detections(self) -> pd.DataFrame:
        """As ``detections.csv``."""
        return detection_table(self._chunks())

    @cached_property
    def channels(self) -> pd.DataFrame:
        """As ``channels.csv``: each detection's correlation on each channel."""
        return channel_table(self._chunks())

    def preview(self) -> pd.DataFrame:
        return self.found.strongest

    def write(self, folder: Path) -> None:
        write_detection_report(folder, self.found, self.archive_scan)


@dataclass(frozen=True)
class ScanSettings:
    """All that a scan needs besides its templates and its data."""

    triggering: Triggering
    span: tuple[float, float]
    shard: tuple[int, int]
    following: Following | None
    resume: bool
    device: str

    @classmethod
    def of(cls, job: Job) -> "ScanSettings":
        triggering, following = job.build(Triggering), job.build(Following)
        span = _time(job, "start", -math.inf), _time(job, "end", math.inf)
        for key in ("follow", "resume"):
            require(isinstance(job[key], bool), f"{key}={job[key]} must be true or false.")
        require(
            not job["follow"] or job.shard[1] == 1, "follow=true cannot be split. Leave out shard=."
        )
        followed = following if job["follow"] else None
        return cls(triggering, span, job.shard, followed, job["resume"], job.device)


def _saved_templates(job: Job) -> tuple[TemplateSet | None, str]:
    value = job["templates"].templates if isinstance(job["templates"], Scan) else job["templates"]
    if isinstance(value, TemplateSet):
        return value, "templates="
    if job.is_set("templates") and isinstance(value, str) and Path(value).expanduser().exists():
        # Saving the set over itself changes nothing, so it need not be guarded as an input.
        path = Path(value).expanduser()
        return TemplateSet.load(path) if TemplateSet.is_saved_in(path) else None, str(path)
    return None, ""


def _templates(job: Job, band: Band | None, cutting: Cutting, archive: Archive) -> TemplateSet:
    saved, path = _saved_templates(job)
    if saved is not None:
        require(
            cutting == Cutting()
            and str(band or saved.band) == str(saved.band)
            and job["sampling_rate"] in (None, saved.band.rate),
            f"{path} is already cut, at {saved.band}. Leave out band= and the keys of the windows, "
            "or give the master events as templates=.",
        )
        return saved
    if job.is_set("templates"):
        given(job, "templates", job["templates"])
    if band is None:
        raise SeistorchError("band= is missing. Give the masters' clearest band in Hz: band=[2,8].")
    if not job["follow"]:
        # The stack needs noise around a peak, which a window as long as the record would not leave.
        cutting = replace(cutting, longest_s=archive.usual_run_s() / 2)
    masters = Source.of(job, "templates").event_set()
    return cut_templates(masters, job["band"], cutting, band.rate, job.device)


def _archive(job: Job) -> Archive:
    if isinstance(job["data"], obspy.Stream | obspy.Trace):
        require(not job["follow"], "follow=true needs a folder. Feed streams to a Detector.")
        archive: Archive = StreamArchive(given(job, "data", job["data"]))
        require(not archive.index.empty, "The stream holds no samples.")
        return archive
    archive = Archive(path := job.path("data"), without=job.out)
    if archive.index.empty and not job["follow"]:
        cause = "".join(f" {s.source}: {s.reason}." for s in archive.skipped[:1])
        raise SeistorchError(
            f"{path} holds no readable waveforms.{cause} Give miniSEED or SAC files."
        )
    return archive


def _follow(archive_scan: ArchiveScan, writer: Writer, following: Following, state: Path) -> None:
    write_table(Journal(state), detection_table, live := state / "detections.csv")
    data = archive_scan.archive.path
    announce(f"Following {data}. Detections are added to {live}; Ctrl-C ends the scan.")
    with contextlib.suppress(KeyboardInterrupt):
        for chunk in archive_scan.follow(writer, following):
            if chunk.detections:
                append_csv(table := detection_table([chunk]), live)
                for detection in table.itertuples():
                    announce(f"Detected {describe(detection)}")


def scan_archive(
    archive: Archive,
    templates: TemplateSet,
    stations: Stations,
    settings: ScanSettings,
    state: Path,
    folder: Path,
) -> Scan:
    """Scan with a journal in ``state``, and write the tables in ``folder``."""
    scanner, journal = (
        Scanner(templates, settings.triggering, settings.device, stations),
        Journal(state),
    )
    archive_scan = ArchiveScan(scanner, archive, lags_between(scanner, *settings.span))
    if settings.following is None:
        archive_scan.check()
        archive_scan.take_shard(*settings.shard)
    with journal.writing() as writer:
        archive_scan.begin(writer, templates.fingerprint(), settings.resume)
        if writer.count:
            announce(f"Resuming after {writer.count} chunk(s) that an earlier run scanned.")
        if settings.following is not None:
            _follow(archive_scan, writer, settings.following, state)
        else:
            for _ in archive_scan.run(writer):
                pass
        archive_scan.finish(writer)
        found = write_results(journal, templates, folder)
    return Scan(templates, found, journal, archive_scan, warnings=list(found.notes))


def run(job: Job) -> Scan:
    band, cutting, settings = _band(job), job.build(Cutting), ScanSettings.of(job)
    archive, stations = _archive(job), Stations()
    templates = _templates(job, band, cutting, archive)
    if job.is_set("stations"):
        stations.add_files(given(job, "stations", job["stations"]), job.table_options)
    result = scan_archive(archive, templates, stations, settings, job.state_folder, job.folder)
    result.scratch = None if job.out else job.scratch
    return result


def detect(data: Any = None, **keys: Any) -> Scan:
    """Find repeats of ``templates=`` in continuous data: ``detections`` and ``channels``.

    Args:
        data: A file, a folder, an SDS archive or a ``Stream``.
        **keys: Those of ``seistorch detect --help``. Only ``out=`` writes files.
    """
    return call("detect", run, {"data": data, **keys})

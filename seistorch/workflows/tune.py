"""Search the delay-fired parameters, and say whether that helped."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from seistorch.discriminants.delay_fired import DelayFired
from seistorch.errors import SeistorchError, suggestion
from seistorch.evaluation.splits import Split, SplitSettings, make_split
from seistorch.extraction import Extractor, RecordSet, read_records
from seistorch.io.atomic import write_bytes
from seistorch.io.event_set import EventSet
from seistorch.io.skipped import Skipped, kind_of_reason, skipped_frame
from seistorch.io.tables import write_csv
from seistorch.report.page import Page
from seistorch.report.tuning import add_examples, cautions, score_table, tuning_page, verdict
from seistorch.report.tuning_figures import Groups
from seistorch.settings import construct, require
from seistorch.training import tuning_scores
from seistorch.training.grid import Grid
from seistorch.training.labelled_records import LabelledRecords
from seistorch.training.tuning import Search, SearchSettings
from seistorch.training.tuning_scores import Judge, Tuning
from seistorch.workflows.features import extractor_of
from seistorch.workflows.job import Job
from seistorch.workflows.result import Result
from seistorch.workflows.running import call
from seistorch.workflows.source import Source

_LEAST_EVENTS = 5


def _groups(labels: pd.Series, positive: str) -> Groups:
    classes = set(labels) - {""}
    require(
        classes,
        "No event has a label, and tuning needs them. Add a column named label, or name yours "
        "with label_column=.",
    )
    require(
        positive in classes, f"positive={positive}: no such class. {suggestion(positive, classes)}"
    )
    rest = classes - {positive}
    require(rest, f"Every labelled event is '{positive}'. Add events of another class.")
    return min(rest) if len(rest) == 1 else "other", positive


def _require_enough(is_positive: np.ndarray, groups: Groups, found: RecordSet) -> None:
    counts = np.bincount(is_positive, minlength=2)
    reasons = Counter(kind_of_reason(entry.reason) for entry in found.skipped).most_common(1)
    require(
        counts.min() >= _LEAST_EVENTS,
        f"Tuning needs {_LEAST_EVENTS} usable events of each group, and there are {counts[1]} "
        f"{groups[1]} and {counts[0]} {groups[0]}. Add labelled events"
        + (f", or see to the skipped records (mostly: {reasons[0][0]})." if reasons else "."),
    )


def _config_text(settings: dict[str, Any]) -> str:
    """One text serves ``config=``, and ``experiment=`` under Hydra's ``--config-dir``."""
    defaults = {"defaults": [{"override /discriminants": list(settings["discriminants"])}]}
    text = yaml.safe_dump(defaults | settings, sort_keys=False, default_flow_style=None)
    return f"# @package _global_\n{text}"


@dataclass(repr=False, eq=False)
class Tuned(Result):
    """What :func:`seistorch.tune` gives.

    Attributes:
        config: The keys that use what was found, as in ``train(data, **tuned.config)``.
        scores: Each event's class by both tests.
    """

    config: dict[str, Any]
    metrics: dict[str, Any]
    grid: pd.DataFrame
    subsets: pd.DataFrame
    scores: pd.DataFrame
    skipped: list[Skipped]
    page: Callable[[], Page]

    def preview(self) -> pd.DataFrame:
        return self.grid

    def write(self, folder: Path) -> None:
        for place in (folder, folder / "experiment"):
            write_bytes(_config_text(self.config).encode(), place / "tuned.yaml")
        for name in ("grid", "subsets", "scores"):
            write_csv(getattr(self, name), folder / f"{name}.csv")
        write_bytes(json.dumps(self.metrics, indent=2).encode(), folder / "metrics.json")
        write_csv(skipped_frame(self.skipped), folder / "skipped.csv")
        self.page().write(folder / "report.html")


def _event_table(events: pd.DataFrame, tuning: Tuning, groups: Groups) -> pd.DataFrame:
    """Each event's class by both tests, its distances in the drop-one test, and its features."""
    odds = {"nested": tuning.held_out["chosen"], "drop_one": tuning.dropped["log_odds"]}
    classes = {
        k: (v.dropna() > 0).map(dict(zip((False, True), groups, strict=True)))
        for k, v in odds.items()
    }
    reasons = [events["label"] == "", ~tuning.search.measured]
    return events[["event_id", "time", "label"]].assign(
        **classes,
        nested_log_odds=odds["nested"],
        distance_to_positive=tuning.dropped["to_positive"],
        distance_to_rest=tuning.dropped["to_rest"],
        **pd.DataFrame(tuning.values.numpy(), columns=tuning.search.names),
        note=np.select(reasons, ["no label", "no record that can be measured"], ""),
    )


def _metrics(event_set: EventSet, tuning: Tuning, split: Split) -> dict[str, Any]:
    return tuning.scores["chosen"] | {
        "n_unclassified": int((event_set.events["label"] != "").sum()) - len(tuning.rows),
        "split": split.name,
        "simulated": event_set.simulated,
        "features": tuning.search.names,
        "grid": asdict(tuning.search.grid),
        "parameters": tuning.points | {"chosen": tuning.chosen},
        "tuned": tuning.is_taken,
        "nested": {name: score for name, score in tuning.scores.items() if name != "drop_one"},
        "auc_gain": dict(zip(("value", "low", "high"), tuning.gain, strict=True)),
        "drop_one": tuning.scores["drop_one"],
    }


def _summary(tuning: Tuning) -> list[str]:
    lines = [f"Searched {len(tuning.search.grid):,} combinations on {len(tuning.rows):,} events:"]
    for name, value in tuning.optimum.refined.items():
        lines.append(f"  {name:<16} {tuning.search.configured[name]:.3g} -> {value:.3g}")
    for test, auc, accuracy, *_ in score_table(tuning).itertuples(index=False):
        lines.append(f"{test:<43} AUC {auc}, accuracy {accuracy:.2f}")
    return [*lines, verdict(tuning)]


def _search_settings(job: Job, extractor: Extractor) -> SearchSettings:
    keys = {key: job[key] for key in ("refine_steps", "learning_rate", "always_tune")}
    settings = construct(SearchSettings, keys | {"grid": job.build(Grid, "grid")})
    module = dict(extractor.discriminants).get("delay_fired")
    if not isinstance(module, DelayFired):
        raise SeistorchError("tune searches delay_fired's parameters. Add it to discriminants=.")
    # A wrong grid should not wait for the waveforms to be read.
    settings.grid.filled(module, extractor.window.after_s)
    return settings


@dataclass(frozen=True)
class TuneSettings:
    """All that ``tune`` needs besides the data."""

    extractor: Extractor
    search: SearchSettings
    judge: Judge
    split: SplitSettings
    positive: str
    seed: int

    @classmethod
    def of(cls, job: Job) -> "TuneSettings":
        extractor, judge, split = extractor_of(job), job.build(Judge), job.build(SplitSettings)
        search = _search_settings(job, extractor)
        require(split.split != "training", "split=training holds nothing out. Try split=event.")
        return cls(extractor, search, judge, split, str(job["positive"]), job.seed)


def tune_parameters(source: Source, settings: TuneSettings) -> Tuned:
    """The objective is the nested AUC."""
    require(
        source.table() is None, "tune needs waveforms, and data= is a table. Give the event set."
    )
    event_set, extractor = source.event_set(), settings.extractor
    events = event_set.events.reset_index(drop=True)
    groups = _groups(events["label"], settings.positive)
    positive = (events["label"] == groups[1]).to_numpy()
    labelled = np.flatnonzero(events["label"] != "")
    found = read_records(event_set, extractor.window, events=labelled, device=source.device)
    _require_enough(positive[found.rows["event"].unique()], groups, found)

    data = LabelledRecords.of(found.records.to(source.device), found.rows["weight"], positive)
    search = Search(data, extractor.discriminants.settings()["delay_fired"], settings.search)
    _require_enough(positive[search.measured], groups, found)
    grouped = events.assign(label=np.where(search.measured, np.take(groups, positive), ""))
    split = make_split(grouped, settings.split, settings.seed)
    tuning = tuning_scores.tune(search, np.flatnonzero(search.measured), split, settings.judge)

    config = extractor.settings()
    config["discriminants"]["delay_fired"] |= tuning.chosen
    skipped, notes = event_set.skipped + found.skipped, cautions(tuning, event_set.simulated)

    def report() -> Page:
        page = tuning_page(tuning, groups, split.description, notes)
        add_examples(page, tuning, grouped, found.rows)
        page.skipped(skipped)
        return page

    return Tuned(
        config,
        _metrics(event_set, tuning, split),
        tuning.optimum.grid,
        tuning.subsets.assign(features=tuning.subsets["features"].map(" ".join)),
        _event_table(events, tuning, groups),
        skipped,
        report,
        summary=_summary(tuning),
        warnings=notes,
        objective=tuning.scores["chosen"]["auc"],
    )


def run(job: Job) -> Tuned:
    settings = TuneSettings.of(job)
    return tune_parameters(Source.of(job), settings)


def tune(data: Any = None, **keys: Any) -> Tuned:
    """Search the delay-fired parameters: ``config``, ``metrics`` and ``grid``.

    Args:
        data: A labelled event set or SeisBench dataset.
        **keys: Those of ``seistorch tune --help``. Only ``out=`` writes files.
    """
    return call("tune", run, {"data": data, **keys})

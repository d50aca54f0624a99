"""The parts of ``train`` that go back to the waveforms: learning from them, and examples."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from seistorch.data import EventDataset
from seistorch.discriminants.delay_fired import DelayFired
from seistorch.errors import SeistorchError, SeistorchWarning
from seistorch.extraction import Extractor, read_records
from seistorch.io.feature_table import FeatureTable
from seistorch.model.classifier import Classifier
from seistorch.records import Records
from seistorch.report.learning import learned_table
from seistorch.report.spectrograms import example_rows, spectrogram_figure
from seistorch.settings import require
from seistorch.training.fit import fit_classifier
from seistorch.training.settings import FitSettings
from seistorch.workflows.source import Source
from seistorch.workflows.train_settings import TrainSettings

Fitter = Callable[[FitSettings, np.ndarray | None], tuple[Classifier, FeatureTable]]
"""Fits on some events, and gives the classifier with the features to apply it to."""


def _has_waveforms(source: Source, table: FeatureTable) -> bool:
    return table.extraction is not None and len(source.members) == 1 and source.table() is None


def _records_of(source: Source, extractor: Extractor, rows: pd.DataFrame) -> Records:
    """The waveforms behind some rows of a feature table, in their order."""
    found = read_records(
        source.event_set(),
        extractor.window,
        extractor.discriminants.needs_response,
        rows["event"].unique(),
        source.device,
    )
    read, wanted = (pd.MultiIndex.from_frame(r[["event", "station"]]) for r in (found.rows, rows))
    places = read.get_indexer(wanted)
    require((places >= 0).all(), "The waveform files changed while they were read. Run again.")
    return found.records[torch.tensor(places)].as_whole_events()


def fitter_of(source: Source, settings: TrainSettings, table: FeatureTable) -> Fitter:
    """The plain fit, or one that first learns the discriminants or trains networks."""
    if settings.end_to_end is None and settings.networks is None:
        return lambda fitting, rows: (fit_classifier(table, fitting, rows), table)
    if table.extraction is None or not _has_waveforms(source, table):
        key = "end_to_end=true" if settings.networks is None else "backbone="
        what = "a table" if len(source.members) == 1 else "a list"
        raise SeistorchError(f"{key} needs waveforms, and data= is {what}. Give the event set.")
    if settings.networks is not None:
        from seistorch.training.networks import WithNetworks

        window = Extractor.from_settings(table.extraction).window
        with warnings.catch_warnings():
            # The table already says which events have no record.
            warnings.simplefilter("ignore", SeistorchWarning)
            keys: dict[str, Any] = {"cache": source.cache, "workers": source.workers}
            dataset = EventDataset(source.event_set(), window, **keys)
        return WithNetworks(table, dataset, *settings.networks)
    assert settings.end_to_end is not None
    from seistorch.training.end_to_end import EndToEnd

    records = _records_of(source, Extractor.from_settings(table.extraction), table.rows)
    return EndToEnd(table, records, *settings.end_to_end)


def learned_lines(classifier: Classifier) -> list[str]:
    """For the summary; none after a plain fit."""
    if (learned := learned_table(classifier)) is None:
        return []
    if np.allclose(learned["start"], learned["learned"]):
        return ["End to end, no change of the discriminants' parameters lowered the loss."]
    width = learned["parameter"].str.len().max()
    return ["Learned end to end:"] + [
        f"  {name:<{width}}  {start:.3g} -> {value:.3g} {unit}".rstrip()
        for name, start, value, unit in learned.itertuples(index=False)
    ]


def log_example_spectrograms(source: Source, table: FeatureTable, folder: Path) -> None:
    """Each class's clearest records beside their binary forms, as images for TensorBoard."""
    from torch.utils.tensorboard import SummaryWriter

    if table.extraction is None or not _has_waveforms(source, table):
        return
    extractor = Extractor.from_settings(table.extraction)
    module = dict(extractor.discriminants).get("delay_fired")
    if not isinstance(module, DelayFired):
        return
    rows = example_rows(table.events, table.rows, per_class=2)
    records = _records_of(source, extractor, rows)
    with SummaryWriter(folder, filename_suffix=".spectrograms") as writer:
        for label, own in rows.reset_index(drop=True).groupby("label"):
            figure = spectrogram_figure(
                module, records[torch.tensor(own.index)], own["title"].tolist()
            )
            writer.add_figure(f"spectrograms/{label}", figure, 0, close=False)

"""From a table of features to a decision on each event."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from seistorch.errors import SeistorchError, one_line
from seistorch.evaluation.thresholds import decide
from seistorch.heads import HEADS, Head
from seistorch.heads.samples import event_mean
from seistorch.io.feature_table import FeatureTable
from seistorch.model.corrections import PathCorrection
from seistorch.model.preparation import LOG_PREFIX, Preparation
from seistorch.model.screen import Check, screened
from seistorch.model.station_votes import event_wide
from seistorch.model.training_range import TrainingRange
from seistorch.settings import construct, require

# The column in which a prepared table's events carry the screen's findings.
_SCREENED = "screened"


def values_of(table: FeatureTable) -> Tensor:
    """``(record, column)`` in float64."""
    return torch.from_numpy(np.array(table.values, float, order="C"))


def add_note(notes: np.ndarray, where: np.ndarray, text: Any) -> None:
    """Append ``text``, one for all or one for each, to the notes at ``where``."""
    notes[where] = np.where(notes[where] == "", "", notes[where] + "; ") + text


class Classifier(nn.Module):
    """Preparation, a head that scores each record, and the rule that decides each event.

    Attributes:
        classes: The names of the head's outputs.
        inputs: The names of its inputs.
        familiarity: The training range, under the name that saved weights give it.
        context_inputs: Those of them that come from an event's circumstances.
        thresholds: The probability from which each class is chosen, in the order of deciding.
            An event that reaches none gets the most probable of the other classes.
        screen: What a record must pass for its answer to be trusted.
        fit_report: What fitting found: counts, searches, coefficients and notes.
    """

    calibration_scale: Tensor
    calibration_bias: Tensor

    def __init__(
        self,
        classes: Sequence[str],
        inputs: Sequence[str],
        head: Head,
        preparation: Preparation | None = None,
    ) -> None:
        super().__init__()
        self.classes, self.inputs, self.head = list(classes), list(inputs), head
        self.preparation = preparation or Preparation()
        self.familiarity = TrainingRange(len(inputs), len(classes))
        self.context_inputs: list[str] = []
        self.thresholds: dict[str, float] = {}
        self.screen: list[Check] = []
        self.fit_report: dict[str, Any] = {}
        self.register_buffer("calibration_scale", torch.ones(()))
        self.register_buffer("calibration_bias", torch.zeros(len(classes)))
        self.eval()

    @property
    def correction(self) -> PathCorrection | None:
        return self.preparation.correction

    @property
    def class_quantiles(self) -> Tensor:
        """``(class, input, level)`` of the training records, at ``training_range.QUANTILES``."""
        return self.familiarity.class_quantiles

    @property
    def blast_share(self) -> float:
        """The share of blasts that the probabilities assume: as a rule, the training events'."""
        if "blast_share" in self.fit_report:
            return float(self.fit_report["blast_share"])
        rule, counts = self.head.settings(), self.fit_report.get("class_counts", {})
        ignores_counts = rule.get("equal_priors") or rule.get("rule") == "paper"
        if not counts.get("blast") or (ignores_counts and not self.calibration_bias.any()):
            return 1 / len(self.classes)
        return counts["blast"] / sum(counts.values())

    def with_blast_share(self, share: float | None) -> "Classifier":
        """A copy whose probabilities assume that share of blasts, by Bayes' rule."""
        if share is None:
            return self
        require(
            not isinstance(share, bool) and isinstance(share, int | float) and 0 < share < 1,
            f"blast_share={share} must lie between 0 and 1, as in 0.1 for one event in ten.",
        )
        require(
            "blast" in self.classes,
            f"blast_share= needs a model with a blast class. This has {', '.join(self.classes)}.",
        )
        shifted, own = copy.deepcopy(self), min(self.blast_share, 1 - 1e-6)
        odds_ratio = share * (1 - own) / (own * (1 - share))
        shifted.calibration_bias[self.classes.index("blast")] += math.log(odds_ratio)
        shifted.fit_report["blast_share"] = share
        return shifted

    def prepare(self, table: FeatureTable) -> FeatureTable:
        """The table with ``inputs`` as its columns, and no weight on records that have none."""
        table = self.preparation(table)
        measured = [name for name in self.inputs if name not in self.context_inputs]
        absent = [name for name in measured if name not in table.values]
        if absent and len(table.rows) and (table.extraction is None or absent == measured):
            names = ", ".join(name.removeprefix(LOG_PREFIX) for name in absent[:8])
            raise SeistorchError(
                f"The data lacks {len(absent)} of the model's inputs: {names}. Give the kind of "
                "data that it was trained on, or train again with columns= that both have."
            )
        values = table.values.reindex(columns=self.inputs)
        is_measured = [name in (measured or self.inputs) for name in self.inputs]
        usable = np.asarray(pd.notna(values.to_numpy())[:, is_measured].any(1))
        events, weight = table.events, table.rows["weight"].to_numpy(float)
        if self.screen:
            excluded, reasons = screened(self.screen, table, usable)
            # A record of a local event that gives no input is no evidence, and stands at the prior.
            usable, events = ~excluded, events.assign(**{_SCREENED: reasons})
        rows = table.rows.assign(weight=np.where(usable & ~np.isnan(weight), weight, 0.0))
        return replace(table, events=events, rows=rows, values=values)

    def features(self, table: FeatureTable) -> Tensor:
        """``(record, input)``, after corrections and with context."""
        return values_of(self.prepare(table)).to(self.calibration_bias.device)

    def record_logits(self, features: Tensor) -> Tensor:
        """``(record, class)``, with gradients."""
        if torch.compiler.is_compiling():
            return self.head(features)
        # The Mahalanobis head holds a matrix for each record.
        rows = max(1, 2**21 // (len(self.inputs) * (len(self.inputs) + 32)))
        return torch.cat([self.head(part) for part in features.split(rows)])

    def calibrated(self, logits: Tensor) -> Tensor:
        return self.calibration_scale * logits + self.calibration_bias

    def event_logits(
        self, record_logits: Tensor, event_index: Tensor, weight: Tensor, n_events: int
    ) -> Tensor:
        """``(event, class)``: the calibrated, weighted mean over each event's records."""
        return self.calibrated(event_mean(record_logits, event_index, weight, n_events))

    def predict(self, table: FeatureTable) -> pd.DataFrame:
        """The columns of ``predictions.csv`` and ``unfamiliar``, a row for every event."""
        prepared = self.prepare(table)
        return self._predictions(prepared, features := values_of(prepared), self._logits(features))

    @torch.no_grad()
    def _logits(self, features: Tensor) -> Tensor:
        return self.calibrated(self.record_logits(features.to(self.calibration_bias.device))).cpu()

    def assess(self, prepared: FeatureTable) -> tuple[pd.DataFrame, np.ndarray]:
        """The predictions for a prepared table, and the probabilities by each record alone."""
        logits = self._logits(features := values_of(prepared))
        predictions = self._predictions(prepared, features, logits)
        if (shared := torch.tensor(event_wide(prepared, self.context_inputs))).any():
            logits = self._logits(features := features.masked_fill(shared, torch.nan))
        votes = (prepared.rows["weight"].to_numpy(float) > 0) & features.isfinite().any(1).numpy()
        return predictions, np.where(votes[:, None], logits.softmax(1).numpy(), np.nan)

    @torch.no_grad()
    def _predictions(
        self, prepared: FeatureTable, features: Tensor, logits: Tensor
    ) -> pd.DataFrame:
        n_events = len(prepared.events)
        event = torch.tensor(prepared.rows["event"].to_numpy(np.int64))
        weight = torch.tensor(prepared.rows["weight"].to_numpy(float))
        probabilities = event_mean(logits, event, weight, n_events).softmax(1).numpy()
        counted = (weight > 0).numpy()
        classified = np.bincount(event.numpy()[counted], minlength=n_events) > 0
        probabilities[~classified] = np.nan
        decided = np.array(self.classes, object)[
            decide(probabilities, self.classes, self.thresholds)
        ]

        notes = prepared.events["note"].to_numpy(object, copy=True)
        reasons = np.asarray(prepared.events.get(_SCREENED, np.full(n_events, "")), object)
        add_note(notes, reasons != "", reasons[reasons != ""])
        notes[~classified & (notes == "")] = "none of the model's inputs has a value"
        excess = self.familiarity.excess(features)
        excess, worst = event_mean(excess, event, weight, n_events).max(1)
        unfamiliar = (excess > self.familiarity.tolerance.cpu()).numpy()
        names = np.array(self.inputs, object)[worst.numpy()[unfamiliar]]
        add_note(notes, unfamiliar, names + " is far outside the training data's range")
        self._note_gaps(notes, event_mean(features.isnan().double(), event, weight, n_events))

        stations = prepared.rows["station"].to_numpy(object)
        counted = counted & (stations != "")
        codes = pd.factorize(stations[counted], use_na_sentinel=False)[0]
        pairs = np.unique(codes * n_events + event.numpy()[counted])
        columns = {
            "event_id": prepared.events["event_id"],
            "time": prepared.events["time"],
            "predicted": np.where(classified, decided, ""),
            **{f"p_{name}": probabilities[:, k] for k, name in enumerate(self.classes)},
            "n_stations": np.bincount(pairs % max(n_events, 1), minlength=n_events),
            "note": notes,
            "unfamiliar": unfamiliar | (reasons != ""),
        }
        return pd.DataFrame(columns)

    def _note_gaps(self, notes: np.ndarray, missing: Tensor) -> None:
        mostly = ((missing > 0.999).sum(1) > len(self.inputs) / 2).numpy()
        # A model with a screen is fitted for such gaps, and its probabilities allow for them.
        add_note(notes, mostly & (not self.screen), "more than half of the inputs are missing")

    def describe(self) -> dict[str, Any]:
        """All but the tensors, as JSON can hold it."""
        return {
            "classes": self.classes,
            "inputs": self.inputs,
            "context_inputs": self.context_inputs,
            "head": {"name": self.head.name, **self.head.settings()},
            "thresholds": [{"class": name, "from": at} for name, at in self.thresholds.items()],
            "preparation": self.preparation.describe(),
            **({"screen": [asdict(check) for check in self.screen]} if self.screen else {}),
            "fit_report": self.fit_report,
        }

    @classmethod
    def restore(cls, description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> "Classifier":
        """The inverse of ``describe`` and ``state_dict``."""
        try:
            return cls._restore(description, tensors)
        except (KeyError, TypeError, AttributeError, RuntimeError) as error:
            raise SeistorchError(
                f"The model's description and weights do not fit together ({one_line(error)}). "
                "Copy the whole model folder again, or train anew."
            ) from None

    @classmethod
    def _restore(cls, saved: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> "Classifier":
        classes, inputs, keywords = saved["classes"], saved["inputs"], dict(saved["head"])
        name = keywords.pop("name")
        sizes = {"n_inputs": len(inputs), "n_classes": len(classes)}
        sites = {key.removeprefix("preparation.context."): value for key, value in tensors.items()}
        with torch.random.fork_rng(devices=[]):
            head = construct(HEADS.find(name), keywords | sizes, "head")
        self = cls(classes, inputs, head, Preparation.restore(saved["preparation"], sites))
        self.familiarity = TrainingRange(
            len(inputs), len(classes), len(tensors["familiarity.keys"])
        )
        self.context_inputs, self.fit_report = saved["context_inputs"], saved["fit_report"]
        self.screen = [Check(**entry) for entry in saved.get("screen", [])]
        self.thresholds = {entry["class"]: entry["from"] for entry in saved["thresholds"]}
        require(
            all(name in classes and 0 <= at <= 1.001 for name, at in self.thresholds.items()),
            f"The model's thresholds {self.thresholds} must give its classes a probability each.",
        )
        self.load_state_dict(tensors)
        return self.eval()

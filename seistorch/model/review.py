"""Which answers a person should check."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from seistorch.io.feature_table import FeatureTable
from seistorch.model.classifier import Classifier, add_note
from seistorch.settings import require

REVIEW_BAND = (0.3, 0.7)
"""The band about a threshold of 0.5. About any other it spans the same ratio of odds."""

NOT_SURE = "not sure"


def band_about(threshold: float) -> tuple[float, float]:
    """The probabilities whose odds lie as near the threshold's as ``REVIEW_BAND``'s to even."""
    at = min(threshold, 1.0)
    low, high = (at * p / (at * p + (1 - at) * (1 - p)) for p in REVIEW_BAND)
    return low, high


def review_bands(
    classes: Sequence[str], thresholds: Mapping[str, float], review: Sequence[float] | None = None
) -> dict[str, tuple[float, float]]:
    """The doubtful probabilities of each class that is watched: of two classes, one is enough."""
    require(
        review is None or (len(review) == 2 and 0 <= review[0] <= review[1] <= 1),
        f"review={list(review or ())} must be two rising probabilities, as in [0.3,0.7].",
    )
    watched = ["blast"] if "blast" in classes and len(classes) == 2 else classes
    if review is not None:
        return dict.fromkeys(watched, (review[0], review[1]))
    usual = 1 - next(iter(thresholds.values())) if len(classes) == 2 and thresholds else 0.5
    return {name: band_about(thresholds.get(name, usual)) for name in watched}


def mark_for_review(
    predictions: pd.DataFrame,
    classes: Sequence[str],
    thresholds: Mapping[str, float],
    review: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Predictions with ``review`` in place of ``unfamiliar``, and a note on the doubtful ones."""
    doubtful = np.zeros(len(predictions), bool)
    for name, (low, high) in review_bands(classes, thresholds, review).items():
        probability = predictions[f"p_{name}"].to_numpy(float)
        doubtful |= (low < probability) & (probability < high)
    marked = predictions.copy()
    notes = marked["note"].to_numpy(object, copy=True)
    add_note(notes, doubtful, NOT_SURE)
    flagged = marked.pop("unfamiliar").to_numpy(bool) | (marked["predicted"].to_numpy(object) == "")
    marked["note"], marked["review"] = notes, doubtful | flagged
    return marked


def reviewed_predictions(
    classifier: Classifier,
    table: FeatureTable,
    review: Sequence[float] | None = None,
    blast_share: float | None = None,
) -> pd.DataFrame:
    """The columns of ``predictions.csv``.

    ``review`` is true for an event that gets no class, is unlike the training data, or is doubtful.

    Args:
        classifier: What decides.
        table: The events' features.
        review: The doubtful probabilities. By default they lie about the model's thresholds.
        blast_share: The share of blasts to expect, in place of the model's own.
    """
    predictions = classifier.with_blast_share(blast_share).predict(table)
    return mark_for_review(predictions, classifier.classes, classifier.thresholds, review)

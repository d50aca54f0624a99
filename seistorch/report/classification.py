"""The report of ``classify``. It imports no Matplotlib, so that one event stays quick."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seistorch.io.skipped import Skipped, kind_of_reason
from seistorch.report.colours import class_colours
from seistorch.report.maps import clock_hours, hours_chart
from seistorch.report.page import Page
from seistorch.report.places import add_map, site_table

UNCLASSIFIED, UNCLASSIFIED_COLOUR = "not classified", "#c3c9d0"
_OPINIONS = ("p_blast_waveforms", "p_blast_catalog")
_QUEUE_ROWS = 200
# Headers that can wrap leave the note room on the page.
_HEADERS = dict(zip(_OPINIONS, ("by waveforms", "by catalog"), strict=True))
_HEADERS |= {"magnitude": "mag.", "n_stations": "stations"}


def classes_of(predictions: pd.DataFrame) -> list[str]:
    """The classes that the columns of ``predictions.csv`` name."""
    return [n[2:] for n in predictions if n.startswith("p_") and n not in _OPINIONS]


def chance_of(predictions: pd.DataFrame, labels: Sequence[str] | pd.Series) -> np.ndarray:
    """Each event's probability of the class given for it. NaN for a class that is not known."""
    classes = classes_of(predictions)
    table = predictions[[f"p_{name}" for name in classes]].assign(unknown=np.nan).to_numpy(float)
    return table[np.arange(len(table)), pd.Index(classes).get_indexer(labels)]


def _verdict(predictions: pd.DataFrame, counts: pd.Series) -> str:
    if len(predictions) == 1:
        row, chance = predictions.iloc[0], chance_of(predictions, predictions["predicted"])[0]
        answer = f"{row['predicted']}, probability {chance:.2f}" if row["predicted"] else None
        return f"{row['event_id']}: {answer or UNCLASSIFIED}. {row['note']}"
    listed = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    return f"{len(predictions):,} events: {listed}. {predictions['review'].sum():,} to review."


def _queue(page: Page, predictions: pd.DataFrame, events: pd.DataFrame) -> None:
    listed = predictions.assign(magnitude=events["magnitude"].to_numpy())
    chance = np.nan_to_num(chance_of(listed, listed["predicted"]), nan=np.inf)
    listed = listed.iloc[np.argsort(chance, kind="stable")]
    classes = classes_of(listed)
    shown = ["blast"] if len(classes) == 2 and "blast" in classes else classes
    names = ["event_id", "time", "magnitude", "predicted", *(f"p_{name}" for name in shown)]
    names += [*_OPINIONS, "site", "n_stations", "note"]
    filled = listed.reindex(columns=names).replace({"n_stations": 0, "site": ""}, np.nan).count()
    table = listed[filled.index[filled > 0]].rename(columns=_HEADERS)
    if listed["review"].any():
        text = "The most doubtful come first. seistorch review shows each with its evidence."
        page.section("To review", text)
        page.table(table[listed["review"]], max_rows=_QUEUE_ROWS)
    else:
        page.section("To review", "No event is marked. These are the least certain.")
        page.table(table.head(10))


def classification_page(
    predictions: pd.DataFrame,
    events: pd.DataFrame,
    warnings: Sequence[str] = (),
    zone: str | None = None,
    workings: pd.DataFrame | None = None,
    sites: pd.DataFrame | None = None,
    notes: Sequence[str] = (),
    skipped: Sequence[Skipped] = (),
) -> Page:
    """Counts, warnings, the places and hours of each class, and the events to review.

    Args:
        events: A row for each row of ``predictions``.
        zone: That of the local clock.
        sites: As ``sites.csv``, with the names first and the largest site on top.
    """
    named = predictions["predicted"].replace("", UNCLASSIFIED)
    counts = named.value_counts()
    palette = class_colours(classes_of(predictions)) | {UNCLASSIFIED: UNCLASSIFIED_COLOUR}
    colours, legend = named.map(palette).to_numpy(str), {n: palette[n] for n in counts.index}
    page = Page("Classification report", _verdict(predictions, counts))
    for text in warnings:
        page.warning(text)
    if len(predictions) > 1:
        period = {"First": events["time"].min(), "Last": events["time"].max()}
        page.facts({**counts.to_dict(), **{k: t for k, t in period.items() if pd.notna(t)}})
    for text in notes:
        page.text(text)
    add_map(page, events, colours, legend, workings, sites)
    if sites is not None and len(sites):
        page.table(site_table(sites), "Blast sites")
    if events["time"].count() > 1:
        hours, clock = clock_hours(events, zone)
        page.section("When")
        caption = "Blasts keep working hours or firing times, and earthquakes do not."
        page.drawing([hours_chart(hours, colours, clock, (940, 230))], caption, legend)
    _queue(page, predictions, events)
    if (unclassified := predictions["note"][predictions["predicted"] == ""]).size > 1:
        causes = unclassified.map(kind_of_reason).value_counts().rename_axis("reason")
        page.table(causes.reset_index(), "Why events were not classified", 10)
    page.skipped(skipped)
    return page

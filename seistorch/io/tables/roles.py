"""Which columns name the event and its class, and which are no fair input to a model."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from seistorch.io.tables import vocabulary
from seistorch.io.tables.cells import matches, text_of
from seistorch.io.tables.headers import find, parse_header
from seistorch.io.tables.options import TableOptions
from seistorch.io.tables.raw import RawTable

_MAGNITUDE_TYPE = r"(?i)^(m[lwdcbsh][a-z_]{0,3})?$"


@dataclass(frozen=True)
class Column:
    """What one column of the file was taken for.

    Attributes:
        source: Its header in the file.
        name: Its name in ``Catalog.values`` or ``Catalog.events``, or else its header.
        role: ``input``, ``id``, ``time``, ``label``, ``split``, ``station``, ``analyst``,
            ``bookkeeping``, ``text`` or ``empty``.
        default_input: Whether a model uses it unless told otherwise.
        remark: What was done to it, or why it is left out.
    """

    source: str
    name: str
    role: str
    default_input: bool
    remark: str = ""


def label_header(table: RawTable, options: TableOptions) -> str | None:
    """The column of classes, if there is one."""
    if options.label_column is not None:
        return table.header(options.label_column, "label_column")
    frame, headers = table.frame, list(table.frame.columns)
    named = find(headers, vocabulary.LABEL)
    # A file may head two columns TYPE, of the event and of its magnitude, in either order.
    named += [repeat for h in named if (repeat := f"{h}_2") in headers]
    candidates = [h for h in named if not matches(text_of(frame[h]), _MAGNITUDE_TYPE).all()]
    candidates += [
        h for h in find(headers, "t") if matches(text_of(frame[h]), r"^\pL?$").mean() > 0.9
    ]
    if not find(headers, "x"):
        candidates += [h for h in find(headers, "y") if frame[h].nunique() <= 20]
    return next(iter(candidates + find(headers, "label class eventtype")), None)


def id_header(table: RawTable, times: pd.Series, options: TableOptions) -> str | None:
    """The column of event ids. One that repeats at different times is only a counter."""
    if options.id_column is not None:
        return table.header(options.id_column, "id_column")
    headers = list(table.frame.columns)
    certain = find(headers, vocabulary.EVENT_ID)
    for header in certain + find(headers, vocabulary.LOOSE_ID):
        given = matches(text_of(table.frame[header]), ".")
        rows = pd.DataFrame({"id": table.frame[header], "time": times})[given]
        by_station = bool(find(headers, vocabulary.STATION))
        if times.notna().any() or by_station:
            rows = rows.drop_duplicates()
        reused = rows["id"][rows["id"].duplicated()]
        if given.any() and reused.empty:
            return header
        if given.any() and header in certain:
            if times.notna().any():
                table.notes.append(
                    f"{header} '{reused.iloc[0]}' appears with different times. Rows that share "
                    "an id are one event; id_column= chooses another column."
                )
            return header
    return None


def left_out(header: str, values: np.ndarray, unnamed: bool) -> tuple[str, str] | None:
    """The role and the reason, if a numeric column that was not recognised is no default input."""
    key = parse_header(header).key
    if unnamed:
        return "bookkeeping", "has no name"
    if find([header], vocabulary.LABEL):
        return "analyst", "looks like another label"
    named_id = re.search(r"(?i:[_ .]id)$|[a-z](Id|ID)$", header)
    if named_id or find([header], f"{vocabulary.EVENT_ID} {vocabulary.LOOSE_ID}"):
        return "id", "an id"
    if find(
        [header], " ".join([vocabulary.TIME, vocabulary.DATE, *vocabulary.TIME_PARTS.values()])
    ):
        return "time", "a raw time or a part of one"
    if not re.search(r"uncertainty$", key) or re.search("depth|vertical|^trace|^station", key):
        for role, pattern, reason in vocabulary.LEFT_OUT:
            if pattern.fullmatch(key):
                return role, reason
    if len(values) > 20 and (np.diff(values) == 1).all():
        return "id", "counts the rows"
    return None

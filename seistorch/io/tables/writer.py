"""CSV that is safe to open in a spreadsheet, and files that appear whole or not at all."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from seistorch.io.atomic import write_bytes
from seistorch.io.tables.cells import matches, replace, strings, text_of
from seistorch.io.tables.layout import COMMENT

_CHUNK_CELLS, _LEAST_CHUNK_ROWS = 100_000, 1000


def _guarded(text: pd.Series) -> pa.Array:
    if pd.api.types.infer_dtype(text) != "string":
        text = text.astype(object).map(str, na_action="ignore").astype("string[pyarrow]")
    cells = text_of(text)
    # Cells that already start with apostrophes get one more, so that reading can take one off.
    risky = matches(cells, r"^('*|\s+)[=+\-@]")
    if not risky.any():
        return cells
    risky &= ~matches(cells, r"^[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$")
    return pc.if_else(risky, pc.binary_join_element_wise("'", cells, ""), cells)


def guard_formulas(text: pd.Series) -> np.ndarray:
    """The cells, with an apostrophe before each that a spreadsheet would run as a formula."""
    return strings(_guarded(text))


def _iso_times(times: pd.Series) -> pa.Array:
    utc = pd.to_datetime(times, utc=True).dt.round("us").dt.tz_convert(None).dt.as_unit("us")
    spaced = pa.array(utc, from_pandas=True).cast(pa.string())
    return pc.binary_join_element_wise(pc.replace_substring(spaced, " ", "T"), "Z", "").fill_null(
        ""
    )


def _cells(column: pd.Series) -> pa.Array:
    if pd.api.types.infer_dtype(column) in ("datetime64", "datetime"):
        return _iso_times(column)
    if pd.api.types.is_integer_dtype(column):
        return text_of(column)
    if pd.api.types.is_float_dtype(column):
        return replace(text_of(column), r"^-?\d+$", r"\0.0")
    if pd.api.types.is_bool_dtype(column):
        return pc.utf8_capitalize(text_of(column))
    cells = _guarded(column)
    # Unquoted, a cell such as #17 could make its row a comment.
    awkward = matches(cells, rf'[,"\r\n]|{COMMENT}')
    enclosed = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(awkward, enclosed, cells)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """What :func:`write_csv` writes."""
    header = ",".join(_cells(pd.Series(list(map(str, frame.columns)), dtype=object)).to_pylist())
    chunks = [f"{header}\n".encode()]
    size = max(_LEAST_CHUNK_ROWS, _CHUNK_CELLS // max(1, len(frame.columns)))
    for start in range(0, len(frame) if len(frame.columns) else 0, size):
        columns = [_cells(c) for _, c in frame.iloc[start : start + size].items()]
        lines = (line or '""' for line in pc.binary_join_element_wise(*columns, ",").to_pylist())
        chunks.append("\n".join([*lines, ""]).encode())
    return b"".join(chunks)


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write UTF-8 CSV without the index. Times are ISO 8601 in UTC; naive ones count as UTC."""
    write_bytes(csv_bytes(frame), Path(path))

"""What orbits and series share in a notebook: a table for pandas, and a short view in HTML."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from pod_engine.arrays import AnyArray

_SHOWN_ROWS = 5


def data_frame(columns: Mapping[str, Any]) -> Any:
    """Return columns as a pandas `DataFrame`, indexed by `time_gps` if that is one of them."""
    try:
        import pandas as pd  # optional, and slow to import
    except ImportError as error:
        raise ImportError("to_pandas() needs pandas. Install it: pip install pandas") from error
    frame = pd.DataFrame(columns)
    return frame.set_index("time_gps") if "time_gps" in columns else frame


def first_rows_html(title: str, columns: Mapping[str, AnyArray]) -> str:
    """Return a title and the first rows of some columns as HTML."""
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    rows = zip(*(column[:_SHOWN_ROWS] for column in columns.values()), strict=False)
    body = "".join(f"<tr>{''.join(f'<td>{_cell(v)}</td>' for v in row)}</tr>" for row in rows)
    more = "<p>…</p>" if any(len(column) > _SHOWN_ROWS for column in columns.values()) else ""
    return f"<p><b>{escape(title)}</b></p><table><tr>{head}</tr>{body}</table>{more}"


def _cell(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[ms]")).removesuffix(".000")
    if isinstance(value, np.floating):
        return f"{value:.3f}" if abs(value) >= 100 else f"{value:.4g}"
    return escape(str(value))

"""Tables for the report, headed in words."""

from collections.abc import Callable, Iterable
from html import escape
from math import inf

import pandas as pd

from spatialcr.data.units import typeset
from spatialcr.models.selection import CRITERION_NAMES
from spatialcr.models.summary import number

_HEADINGS = {
    **CRITERION_NAMES,
    "se": "Standard error",
    "lower": "Lower 95% limit",
    "upper": "Upper 95% limit",
    "at": "For",
    "name": "Model",
    "model": "Formulas",
    "n_params": "Parameters",
    "edf": "Effective parameters",
    "sd": "Standard deviation",
    "llf": "Log-likelihood",
    "delta": "Gap from the best",
    "pvalue": "p-value",
    "mean_distance": "Mean move (m)",
    "mean_maximum_distance": "Mean maximum distance (m)",
    "rpsv": "Spread of locations, RPSV (m)",
    "n": "Animals caught",
    "u": "Caught for the first time",
    "f": "Caught on this many occasions",
    "M": "Caught so far",
    "losses": "Not released",
}


def table(frame: pd.DataFrame, shown: Callable[[float], str] = number) -> str:
    """The table with its index as columns, less any column that is empty throughout."""
    if {"estimate", "upper"} <= set(frame):  # at its bound an estimate is all rounding
        at_zero = frame["estimate"].between(0, 1e-6 * frame["upper"]) & (frame["lower"] == 0)
        frame = frame.assign(estimate=frame["estimate"].mask(at_zero & (frame["upper"] < inf), 0))
    flat = frame.reset_index(allow_duplicates=True, drop=not any(frame.index.names))
    heads, columns = [], []
    for name, values in flat.items():
        is_number = pd.api.types.is_numeric_dtype(values)
        write = shown if pd.api.types.is_float_dtype(values) else str
        cells = ["" if pd.isna(value) else escape(typeset(write(value))) for value in values]
        if any(cells):
            kind = "" if is_number else ' class="words"'
            heads.append(f"<th{kind}>{escape(_heading(str(name)))}</th>")
            columns.append([f"<td{kind}>{cell}</td>" for cell in cells])
    rows = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    return (
        f'<div class="wide"><table><thead><tr>{"".join(heads)}</tr></thead>\n'
        f"<tbody>{rows}</tbody></table></div>"
    )


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    items = (f"<dt>{escape(typeset(label))}</dt><dd>{escape(value)}</dd>" for label, value in pairs)
    return f"<dl>{''.join(items)}</dl>"


def _heading(name: str) -> str:
    words = name.replace("_", " ")
    return _HEADINGS.get(name, words[:1].upper() + words[1:])

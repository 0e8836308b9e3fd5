"""Tables of text as a statsmodels Summary."""

import html
import textwrap
from collections.abc import Callable, Sequence
from functools import cache
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.units import typeset

_WIDTH = 80

# A title, column heads, row heads and cells.
Table = tuple[str, list[str], list[str], list[list[str]]]


def summary_of(tables: list[Table], note: str, warnings: Sequence[str]) -> Any:
    """A Summary of the tables that have rows, with a note and any warnings beneath."""
    notes = [note, *(f"WARNING: {text}" for text in warnings)]
    return _summary_class()([table for table in tables if table[3]], notes)


def facts_table(title: str, left: list[tuple[str, str]], right: list[tuple[str, str]]) -> Table:
    """Two columns of labelled facts."""
    rows = list(zip_longest(left, right, fillvalue=("", "")))
    stubs = [label and f"{label}:" for (label, _), _ in rows]
    cells = [[value, label and f"   {label}:", other] for (_, value), (label, other) in rows]
    return title, [], stubs, cells


def estimate_heads(alpha: float) -> list[str]:
    return ["estimate", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def cells_of(table: pd.DataFrame) -> list[list[str]]:
    return [[number(value) for value in row] for row in table.to_numpy()]


def number(value: float, digits: int = 4) -> str:
    """Round to significant digits, without an exponent unless the size is extreme."""
    if not np.isfinite(value) or value == 0 or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:.{max(0, digits - 1 - int(np.floor(np.log10(abs(value)))))}f}"


def html_table(table: pd.DataFrame, shown: Callable[[float], str] = number, kind: str = "") -> str:
    """A table with its labels escaped, and none cut short."""
    flat = table.reset_index(allow_duplicates=True)
    with pd.option_context("display.max_colwidth", None):
        return flat.to_html(index=False, border=0, float_format=shown, na_rep="", classes=kind)


def html_list(texts: Sequence[str], kind: str) -> str:
    """A list of sentences, or nothing if there are none."""
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    return items and f'<ul class="{kind}">{items}</ul>'


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def _narrowed(table: Table) -> Table:
    """Wrap the row heads that would push their numbers off the line. A name stays whole."""
    title, heads, stubs, cells = table
    room = max(_WIDTH - sum(_widths(table)), 20)
    whole: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}
    pieces = [
        (textwrap.wrap(stub, room, subsequent_indent="  ", **whole) or [""])
        if "coef" not in heads
        else [stub]
        for stub in stubs
    ]
    rows = [
        line
        for row, own in zip(cells, pieces, strict=True)
        for line in [row, *[[""] * len(row)] * (len(own) - 1)]
    ]
    return title, heads, [piece for own in pieces for piece in own], rows


def _widths(table: Table) -> list[int]:
    """The columns of numbers are 10 wide, or as narrow as they can be beside long row heads."""
    _, heads, stubs, cells = table
    columns = zip(*cells, *[heads] * bool(heads), strict=True)
    least = [max(map(len, column)) + 2 for column in columns]
    roomy = [max(width, 10) for width in least]
    return roomy if sum(roomy) + max(map(len, stubs)) <= _WIDTH else least


def _in_html(text: str) -> str:
    return html.escape(typeset(text))


def _simple_table(table: Table, quote: Any = str) -> Any:
    from statsmodels.iolib.table import SimpleTable

    title, heads, stubs, cells = table
    stubs, cells = [quote(s) for s in stubs], [[quote(c) for c in row] for row in cells]
    widths = _widths(table)
    first = max(_WIDTH - sum(widths), *map(len, stubs))
    aligns = "r" * len(widths) if heads else "rlr"
    style: dict[str, Any] = {"colwidths": [first, *widths], "colsep": "", "data_aligns": aligns}
    style |= {"table_dec_above": "=", "table_dec_below": None if heads else "", "header_align": "r"}
    return SimpleTable(cells, heads or None, stubs, title=quote(title), txt_fmt=style)


@cache
def _summary_class() -> Any:
    # statsmodels takes a second to import, so the class is made on first use.
    from statsmodels.iolib.summary import Summary

    class FitSummary(Summary):
        """A Summary whose HTML escapes users' labels, which statsmodels' does not."""

        def __init__(self, tables: list[Table], notes: list[str]) -> None:
            super().__init__()
            self._contents, self._notes = tables, notes
            self._head: list[str] = []
            self._html_head = ""
            self.tables = [_simple_table(table) for table in tables]
            self.add_extra_txt([textwrap.fill(n, _WIDTH, subsequent_indent="  ") for n in notes])

        def headed(self, text: str, page: str) -> "FitSummary":
            """Put something above the tables, given as plain text and as HTML."""
            self._head, self._html_head = [text], page
            return self

        def as_text(self) -> str:
            tables = [_simple_table(_narrowed(table)).as_text() for table in self._contents]
            return "\n\n".join([*self._head, *tables, self.extra_txt])

        def as_html(self) -> str:
            tables = [_simple_table(table, _in_html).as_html() for table in self._contents]
            return self._html_head + "\n".join([*tables, *map(paragraph, self._notes)])

    return FitSummary

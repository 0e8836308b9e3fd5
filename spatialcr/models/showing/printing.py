"""Tables whose numbers show on any terminal, however long their labels."""

import shutil
import textwrap
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

import pandas as pd

from spatialcr.models.summary import number, paragraph

_WIDTH, _NUMBER_WIDTH, _NARROWEST_LABEL = 80, 12, 14


class WideTable(pd.DataFrame):
    """A DataFrame that wraps its labels to print, where pandas would leave out columns."""

    @property
    def _constructor(self) -> type["WideTable"]:
        return type(self)

    def _constructor_from_mgr(self, mgr: Any, axes: Any) -> "WideTable":
        # pandas 2.2.0 would warn a subclass of its own call to the constructor.
        return self._from_mgr(mgr, axes=axes)

    def __repr__(self) -> str:
        most = pd.get_option("display.max_rows")
        ends = (pd.get_option("display.min_rows") or most or 0) // 2
        if not (most and len(self) > most):
            return table_text(self)
        note = f"[the first and last {ends} of {len(self)} rows]"
        return f"{table_text(pd.concat([self.head(ends), self.tail(ends)]))}\n\n{note}"


class NotedTable(WideTable):
    """A DataFrame that prints `attrs["note"]` beneath itself."""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{wrapped(self.attrs.get('note', ''))}".rstrip()

    def _repr_html_(self) -> str:
        return (super()._repr_html_() or self.to_html()) + paragraph(self.attrs.get("note", ""))


def noted(table: pd.DataFrame, note: str) -> pd.DataFrame:
    """A printable table, with any note on how to read it."""
    if not note:
        return printable(table)
    table = NotedTable(table)
    table.attrs["note"] = note
    return table


def printable(table: pd.DataFrame) -> pd.DataFrame:
    """The table itself, or a `WideTable` if its labels could crowd out its numbers."""
    levels = getattr(table.index, "levels", [table.index])
    words = [table[name] for name, kind in table.dtypes.items() if kind.kind not in "fiub"]
    width = sum(max(map(len, map(str, each)), default=0) + 2 for each in (*levels, *words))
    width += _NUMBER_WIDTH * (table.shape[1] - len(words))
    return WideTable(table) if width >= _WIDTH else table


def table_text(table: pd.DataFrame, shown: Callable[[float], str] | None = None) -> str:
    """A table no wider than the terminal. Labels are wrapped, and columns of text go beneath."""
    width = shutil.get_terminal_size((_WIDTH, 24)).columns - 1
    options = {"float_format": shown, "na_rep": "" if shown else "NaN"}
    whole, numbers = table.to_string(**options), table.select_dtypes(["number", "bool"])
    if _widest(whole.splitlines()) <= width or numbers.empty or table.columns.nlevels > 1:
        return whole
    labels = [
        "  ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
        for label in table.index
    ]
    heads, *rows = numbers.to_string(index=False, **options).splitlines()
    if shown is None and len(heads) + _widest(labels) + 2 > width:
        heads, *rows = numbers.to_string(index=False, float_format=_brief).splitlines()
    room = max(min(_widest(labels), width - len(heads) - 2), _NARROWEST_LABEL)
    lines = [f"{'':{room}}  {heads}"]
    for label, row in zip(labels, rows, strict=True):
        pieces = textwrap.wrap(label, room, subsequent_indent="  ", break_on_hyphens=False)
        lines += [f"{a:{room}}  {b}".rstrip() for a, b in zip_longest(pieces, [row], fillvalue="")]
    for column, texts in table.select_dtypes(exclude=["number", "bool"]).items():
        pairs = zip(labels, texts.fillna(""), strict=True)
        notes = [f"{label}: {text}" for label, text in pairs if text not in ("", label)]
        lines += ["", f"{column}"] * bool(notes) + [wrapped(note, "  ") for note in notes]
    return "\n".join(lines)


def wrapped(text: str, indent: str = "") -> str:
    """A paragraph as wide as the terminal, with its later lines set in."""
    width = shutil.get_terminal_size((_WIDTH, 24)).columns - 1
    return textwrap.fill(
        text, width, initial_indent=indent, subsequent_indent=indent + "  ", break_on_hyphens=False
    )


def _brief(value: float) -> str:
    return f"{value:.2f}" if 10 <= abs(value) < 1e9 else number(value)


def _widest(lines: list[str]) -> int:
    return max(map(len, lines), default=0)

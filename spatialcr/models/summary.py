"""The printed summary of a fit."""

import html
import textwrap
from functools import cache
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatialcr.formula.prediction import predicted_names

if TYPE_CHECKING:
    from spatialcr.models.results import Results

_WIDTH = 80
_MOST_ROWS = 40

# A title, column heads, row heads and cells.
Table = tuple[str, list[str], list[str], list[list[str]]]


def summarise(fit: "Results", alpha: float) -> Any:
    """Build the statsmodels Summary."""
    limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    title, headline = fit.model._headline()
    estimates = fit._table(lambda _: headline, alpha=alpha)
    tables = [
        _facts(fit),
        _coefficients(fit, alpha, limits),
        _parameters(fit, alpha, limits),
        (title, ["estimate", "std err", *limits], _stubs(estimates.index), _cells(estimates)),
    ]
    notes = [f"Model: {fit.model._label()}", *(f"WARNING: {text}" for text in fit.warnings)]
    return _summary_class()([table for table in tables if table[3]], notes)


def number(value: float, digits: int = 4) -> str:
    """Round to significant digits, without an exponent unless the size is extreme."""
    if not np.isfinite(value) or value == 0 or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:.{max(0, digits - 1 - int(np.floor(np.log10(abs(value)))))}f}"


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [[number(value) for value in row] for row in table.to_numpy()]


def _stubs(index: pd.Index) -> list[str]:
    rows = index.to_frame(index=False).to_dict("records")
    return [", ".join(f"{name} {value}" for name, value in row.items()) for row in rows]


def _facts(fit: "Results") -> Table:
    right = [
        ("Likelihood", fit.model.likelihood),
        ("Coefficients", str(fit.n_params)),
        ("Log-likelihood", f"{fit.llf:.3f}"),
        ("AIC", f"{fit.aic:.2f}"),
        ("AICc", f"{fit.aicc:.2f}"),
        ("Converged", "yes" if fit.converged else "NO"),
        ("Warnings", f"{len(fit.warnings)}, below" if fit.warnings else "none"),
    ]
    if fit.c_hat != 1:
        right += [("c-hat", f"{fit.c_hat:.3f}"), ("QAIC", f"{fit.qaic:.2f}")]
    rows = list(zip_longest(fit.model._describe(), right, fillvalue=("", "")))
    stubs = [label and f"{label}:" for (label, _), _ in rows]
    cells = [[value, label and f"   {label}:", other] for (_, value), (label, other) in rows]
    return fit.model._title, [], stubs, cells


def _coefficients(fit: "Results", alpha: float, limits: list[str]) -> Table:
    table = pd.concat([fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.conf_int(alpha)], axis=1)
    cells = [
        [number(coef), number(se), f"{z:.2f}", f"{p:.3f}", number(lower), number(upper)]
        for coef, se, z, p, lower, upper in table.to_numpy()
    ]
    heads = ["coef", "std err", "z", "P>|z|", *limits]
    return "Coefficients (link scale)", heads, list(table.index), cells


def _parameters(fit: "Results", alpha: float, limits: list[str]) -> Table:
    specification = fit.model._specification
    stubs, cells = [], []
    for name in predicted_names(specification):
        table = fit.predict(parameter=name, alpha=alpha)
        rule = specification.rules.get(name)
        label = f"{name} ({rule.unit})" if rule and rule.unit else name
        link = (
            "fixed"
            if name in specification.fixed
            else (specification.links[name].name if rule else "mlogit")
        )
        places = table.index.get_level_values(1) if table.index.nlevels > 1 else [""]
        stubs += [f"{label}  {place}".strip() for place in places[:_MOST_ROWS]]
        cells += [[link, *row] for row in _cells(table)[:_MOST_ROWS]]
        if len(table) > _MOST_ROWS:
            stubs.append(f"... {len(table) - _MOST_ROWS} more in predict()")
            cells.append([""] * 5)
    return "Parameters (natural scale)", ["link", "estimate", "std err", *limits], stubs, cells


def _simple_table(table: Table, quote: Any = str) -> Any:
    from statsmodels.iolib.table import SimpleTable

    title, heads, stubs, cells = table
    stubs, cells = [quote(s) for s in stubs], [[quote(c) for c in row] for row in cells]
    widths = [
        max(map(len, column)) + 2 for column in zip(*cells, *[heads] * bool(heads), strict=True)
    ]
    widths = [max(width, 10) for width in widths]
    first = max(_WIDTH - sum(widths), *map(len, stubs))
    aligns = "r" * len(widths) if heads else "rlr"
    style: dict[str, Any] = {"colwidths": [first, *widths], "colsep": "", "data_aligns": aligns}
    style |= {"table_dec_above": "=", "table_dec_below": None if heads else "", "header_align": "r"}
    return SimpleTable(cells, heads or None, stubs, title=title, txt_fmt=style)


@cache
def _summary_class() -> Any:
    # statsmodels takes a second to import, so the class is made on first use.
    from statsmodels.iolib.summary import Summary

    class FitSummary(Summary):
        """A Summary whose HTML escapes users' labels, which statsmodels' does not."""

        def __init__(self, tables: list[Table], notes: list[str]) -> None:
            super().__init__()
            self._contents, self._notes = tables, notes
            self.tables = [_simple_table(table) for table in tables]
            self.add_extra_txt([textwrap.fill(n, _WIDTH, subsequent_indent="  ") for n in notes])

        def as_text(self) -> str:
            return "\n\n".join([*(table.as_text() for table in self.tables), self.extra_txt])

        def as_html(self) -> str:
            tables = [_simple_table(table, html.escape).as_html() for table in self._contents]
            return "\n".join(tables + [f"<p>{html.escape(note)}</p>" for note in self._notes])

    return FitSummary

"""How a fit is printed and drawn."""

import re
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from spatialcr.data.units import PER_KILOMETRE, USUAL, area_unit, density_unit, typeset
from spatialcr.entry import no_attribute
from spatialcr.formula.prediction import predicted_names
from spatialcr.inference.quantity import Quantity, wald_table
from spatialcr.models.base import SpatialEstimates
from spatialcr.models.results.parameters import Parameters
from spatialcr.models.results.terms import Terms, plain_coefficients
from spatialcr.models.showing.drawing import draw
from spatialcr.models.summary import (
    Table,
    cells_of,
    estimate_heads,
    facts_table,
    html_list,
    html_table,
    number,
    summary_of,
)

_MOST_ROWS = 40


class Display(Parameters, Terms):
    def __repr__(self) -> str:
        state = f"{len(self.warnings)} warning(s)" if self.warnings else "converged"
        label = self.model.description.label
        return f"<Results of {label}: llf {self.llf:.3f}, AIC {self.aic:.2f}, {state}>"

    def _repr_html_(self) -> str:
        """For a notebook. Unlike the summary, it never waits for a profile."""
        title, headline, factor = self._headline(self.model.per)
        table = wald_table(headline, self._maximum, 0.05, self.c_hat) * factor
        more = f"<p>{len(table) - _MOST_ROWS} more rows</p>" * (len(table) > _MOST_ROWS)
        description = self.model.description
        return (
            f"<p><b>{description.title}</b>: <code>{escape(description.label)}</code><br>"
            f"{self.nobs} animals, log-likelihood {self.llf:.3f}, AIC {self.aic:.2f}</p>"
            f"<p>{typeset(title)}, with 95% limits</p>{html_table(table.head(_MOST_ROWS))}{more}"
            + html_list([f"Warning: {text}" for text in _cautions(self)], "warnings")
        )

    if not TYPE_CHECKING:  # or the type checker would allow any attribute

        def __getattr__(self, name):
            raise no_attribute(self, name)

    def summary(self, *, alpha: float = 0.05, per: str = USUAL) -> Any:
        """Return a statsmodels Summary of the data, the coefficients and the estimates.

        `per` is as for `density`. It leaves the coefficients as they are, in hectares.
        """
        per = area_unit(per, self.model.per)
        title, headline, factor = self._headline(per)
        estimates = self._table(lambda _: headline, alpha=alpha) * factor
        tables = [
            _facts(self, per),
            _coefficients(self, alpha),
            _smooths(self, alpha),
            _parameters(self, alpha, per),
            (title, estimate_heads(alpha), _stubs(estimates.index), cells_of(estimates)),
        ]
        note = f"Model: {self.model.description.label}"
        if per not in ("ha", PER_KILOMETRE) and "D" in self.model.target.specification.rules:
            note += ". The coefficients of D are for hectares."
        return summary_of(tables, note, _cautions(self))

    def plot(self, kind: str | None = None, *args: Any, **options: Any) -> Any:
        """Draw the fit with the function of `spatialcr.plots` named `kind`, and return the axes.

        By default it is "detection" for a spatial fit, as in secr, and "removal" for another. The
        other arguments are that function's.
        """
        usual = "detection" if isinstance(self.model.estimates, SpatialEstimates) else "removal"
        return draw(kind or usual, self, *args, **options)

    def _headline(self, per: str) -> tuple[str, Quantity, float]:
        """The estimate that closes the summary, its title, and the factor for its unit."""
        title, quantity = self.model.estimates.headline()
        factor, label = self._unit(per)
        if per == "ha" or "animals per hectare" not in title:
            return title, quantity, 1.0
        return title.replace("animals per hectare", label), quantity, factor


def parameter_label(fit: Parameters, name: str, per: str) -> str:
    """A parameter with its unit, such as "sigma (m)"."""
    rule = fit.model.target.specification.rules.get(name)
    unit = rule.unit if rule else ""
    if name == "D":
        unit = density_unit(area_unit(per, fit.model.per))[1].removeprefix("animals ")
    return f"{name} ({unit})" if unit else name


def _stubs(index: pd.Index) -> list[str]:
    rows = index.to_frame(index=False).to_dict("records")
    return [", ".join(f"{name} {value}" for name, value in row.items()) for row in rows]


def _facts(fit: Parameters, per: str) -> Table:
    right = [
        ("Likelihood", fit.model.likelihood),
        ("Coefficients", str(fit.n_params)),
        *[("Effective (edf)", f"{fit.edf:.2f}")] * (fit.edf != fit.n_params),
        ("Log-likelihood", f"{fit.llf:.3f}"),
        ("AIC", f"{fit.aic:.2f}"),
        ("AICc", f"{fit.aicc:.2f}"),
        ("Converged", "yes" if fit.converged else "NO"),
        ("Warnings", f"{len(cautions)}, below" if (cautions := _cautions(fit)) else "none"),
    ]
    if fit.c_hat != 1:
        right += [
            ("c-hat" + ", D only" * bool(fit.c_hat_only), f"{fit.c_hat:.3f}"),
            ("QAIC", f"{fit.qaic:.2f}"),
        ]
    return facts_table(fit.model.description.title, facts_in(fit, per), right)


def facts_in(fit: Parameters, per: str) -> list[tuple[str, str]]:
    """The model's facts, with areas in square kilometres unless `per` is the hectare."""
    return [fact if per == "ha" else _in_km2(*fact) for fact in fit.model.description.facts()]


def _in_km2(label: str, value: str) -> tuple[str, str]:
    if not label.endswith("(ha)"):
        return label, value
    areas = re.sub(r"[\d.]+(e[-+]\d+)?", lambda area: f"{float(area[0]) / 100:g}", value)
    return label.replace("(ha)", "(km2)"), areas


def _coefficients(fit: Parameters, alpha: float) -> Table:
    table = pd.concat([fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.conf_int(alpha)], axis=1)
    table = table.loc[plain_coefficients(fit)]
    cells = [
        [number(coef), number(se), f"{z:.2f}", f"{p:.3f}", number(lower), number(upper)]
        for coef, se, z, p, lower, upper in table.to_numpy()
    ]
    heads = ["coef", "std err", "z", "P>|z|", *estimate_heads(alpha)[2:]]
    return "Coefficients (link scale)", heads, list(table.index), cells


def _smooths(fit: Terms, alpha: float) -> Table:
    table = fit.smooths(alpha=alpha)
    cells = [
        [f"{edf:.2f}", f"{size:.0f}", *("" if pd.isna(v) else number(v) for v in spread)]
        for edf, size, *spread in table.to_numpy()
    ]
    heads = ["edf", "of", "sd", *estimate_heads(alpha)[2:]]
    return "Smooths and random effects (link scale)", heads, list(table.index), cells


def _parameters(fit: Parameters, alpha: float, per: str) -> Table:
    specification = fit.model.target.specification
    stubs, cells = [], []
    for name in predicted_names(specification):
        table = fit.predict(parameter=name, alpha=alpha, per=per)
        rule = specification.rules.get(name)
        label = parameter_label(fit, name, per)
        link = (
            "fixed"
            if name in specification.fixed
            else (specification.links[name].name if rule else "mlogit")
        )
        places = table.index.get_level_values(1) if table.index.nlevels > 1 else [""]
        stubs += [f"{label}  {place}".strip() for place in places[:_MOST_ROWS]]
        cells += [[link, *row] for row in cells_of(table)[:_MOST_ROWS]]
        if len(table) > _MOST_ROWS:
            stubs.append(f"... {len(table) - _MOST_ROWS} more in predict()")
            cells.append([""] * 5)
    return "Parameters (natural scale)", ["link", *estimate_heads(alpha)], stubs, cells


def _cautions(fit: Parameters) -> tuple[str, ...]:
    """The warnings, and for a fit from an older file those that it would be given today."""
    return tuple(dict.fromkeys([*fit.warnings, *fit.model.target.specification.doubts()]))

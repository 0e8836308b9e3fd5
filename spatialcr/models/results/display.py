"""How a fit is printed."""

from typing import Any

import pandas as pd

from spatialcr.formula.prediction import predicted_names
from spatialcr.models.results.parameters import Parameters
from spatialcr.models.summary import (
    Table,
    cells_of,
    estimate_heads,
    facts_table,
    number,
    summary_of,
)

_MOST_ROWS = 40


class Display(Parameters):
    def __repr__(self) -> str:
        state = f"{len(self.warnings)} warning(s)" if self.warnings else "converged"
        label = self.model.description.label
        return f"<Results of {label}: llf {self.llf:.3f}, AIC {self.aic:.2f}, {state}>"

    def summary(self, *, alpha: float = 0.05) -> Any:
        """Return a statsmodels Summary of the data, the coefficients and the estimates."""
        title, headline = self.model.estimates.headline()
        estimates = self._table(lambda _: headline, alpha=alpha)
        tables = [
            _facts(self),
            _coefficients(self, alpha),
            _parameters(self, alpha),
            (title, estimate_heads(alpha), _stubs(estimates.index), cells_of(estimates)),
        ]
        return summary_of(tables, f"Model: {self.model.description.label}", self.warnings)


def _stubs(index: pd.Index) -> list[str]:
    rows = index.to_frame(index=False).to_dict("records")
    return [", ".join(f"{name} {value}" for name, value in row.items()) for row in rows]


def _facts(fit: Parameters) -> Table:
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
    return facts_table(fit.model.description.title, fit.model.description.facts(), right)


def _coefficients(fit: Parameters, alpha: float) -> Table:
    table = pd.concat([fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.conf_int(alpha)], axis=1)
    cells = [
        [number(coef), number(se), f"{z:.2f}", f"{p:.3f}", number(lower), number(upper)]
        for coef, se, z, p, lower, upper in table.to_numpy()
    ]
    heads = ["coef", "std err", "z", "P>|z|", *estimate_heads(alpha)[2:]]
    return "Coefficients (link scale)", heads, list(table.index), cells


def _parameters(fit: Parameters, alpha: float) -> Table:
    specification = fit.model.target.specification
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
        cells += [[link, *row] for row in cells_of(table)[:_MOST_ROWS]]
        if len(table) > _MOST_ROWS:
            stubs.append(f"... {len(table) - _MOST_ROWS} more in predict()")
            cells.append([""] * 5)
    return "Parameters (natural scale)", ["link", *estimate_heads(alpha)], stubs, cells

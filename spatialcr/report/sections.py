"""The sections of a report. Each is a function of the `Subject`, and is left out if it is empty."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd

from spatialcr.data.units import density_unit, typeset
from spatialcr.formula.prediction import predicted_names
from spatialcr.models.base import SpatialEstimates
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results
from spatialcr.models.results.display import facts_in, parameter_label
from spatialcr.models.results.terms import plain_coefficients
from spatialcr.models.selection import CRITERION_NAMES
from spatialcr.models.showing.literature import cited
from spatialcr.models.summary import html_list, paragraph
from spatialcr.report.figures import classes_of, figures
from spatialcr.report.tables import facts, table
from spatialcr.version import __version__

_MOST_ROWS = 40


@dataclass(frozen=True)
class Subject:
    """What a report is about. The last three are the arguments of `write_report`."""

    fits: ModelSet
    best: Results
    per: str
    notes: Sequence[str]
    call: str

    @property
    def is_spatial(self) -> bool:
        return isinstance(self.best.model.estimates, SpatialEstimates)

    @property
    def is_set(self) -> bool:
        return len(self.fits) + len(self.fits.failures) > 1


def _estimates(subject: Subject) -> str:
    best, per = subject.best, subject.per
    whose = f" under the best model, <b>{escape(str(subject.fits.table.index[0]))}</b>"
    what = f"Density, in {typeset(density_unit(per)[1])}," if subject.is_spatial else "Abundance"
    text = f"<p>{what + whose if subject.is_set else what.rstrip(',')}.</p>"
    if best.warnings:
        text += html_list(["This fit has warnings. Read them before you use it."], "warnings")
    if not subject.is_spatial:
        return text + table(best.abundance())
    text += table(best.density(per=per))
    if by := classes_of(best):
        text += f"<h3>By {escape(by[-1])}</h3>{table(best.density(per=per, by=by))}"
    return text


def _checks(subject: Subject) -> str:
    own = subject.fits.warnings if subject.is_set else subject.best.warnings
    texts = [text for fit in subject.fits.values() for text in fit.warnings]
    texts += [reason for _, reason in subject.fits.failures.values()]
    others = [note for note in subject.notes if not any(text in note for text in texts)]
    warned = html_list(list(dict.fromkeys([*others, *own])), "warnings")
    passed = html_list(subject.best.checks_passed, "passed")
    heading = f"<h3>Checks that the {'best ' * subject.is_set}model passed</h3>"
    text = f"<h3>Warnings</h3>{warned}" if warned else paragraph("No check gave a warning.")
    return text + (passed and heading + passed)


def _models(subject: Subject) -> str:
    if not subject.is_set:
        return ""
    criterion, ranked = CRITERION_NAMES[subject.fits.criterion], subject.fits.table
    numbers = ranked.drop(columns=["model", "note"])
    text = f"The models are ranked by {criterion}. A weight is a model's share of the support."
    text = f"{text} {ranked.attrs.get('note', '')}".rstrip()
    formulas = [(str(name), str(model) or "null") for name, model in ranked["model"].items()]
    return paragraph(text) + table(numbers, "{:.2f}".format) + f"<h3>Formulas</h3>{facts(formulas)}"


def _parameters(subject: Subject) -> str:
    best, per, parts = subject.best, subject.per, {}
    for name in predicted_names(best.model.target.specification):
        rows = best.predict(parameter=name, per=per)
        at = rows.index.get_level_values(1) if rows.index.nlevels > 1 else [""]
        parts[parameter_label(best, name, per)] = rows.set_axis(at)
    natural = pd.concat(
        {k: v.head(_MOST_ROWS) for k, v in parts.items()}, names=["parameter", "at"]
    )
    cut = any(len(rows) > _MOST_ROWS for rows in parts.values())
    columns = {"estimate": best.params, "se": best.bse, **best.conf_int()}
    linked = pd.DataFrame(columns).assign(pvalue=best.pvalues.map(_pvalue).to_numpy())
    unit = "kilometres" if subject.per == "km" else "hectares"
    in_hectares = f" Those of D are for {unit}." * ("D" in best.model.target.specification.rules)
    return (
        paragraph(f"The {'best ' * subject.is_set}model is {best.model.description.label}.")
        + table(natural)
        + paragraph(f"Only the first {_MOST_ROWS} rows of a parameter are shown.") * cut
        + "<h3>Coefficients</h3>"
        + paragraph(f"These are on the scale of each parameter's link.{in_hectares}")
        + table(linked.loc[plain_coefficients(best)].rename_axis("coefficient"))
        + _smooths(best)
    )


def _smooths(fit: Results) -> str:
    terms = fit.smooths().drop(columns="n_params")
    if terms.empty:
        return ""
    terms["pvalue"] = fit.anova()["pvalue"].map(_pvalue)
    return "<h3>Smooths and random effects</h3>" + table(terms)


def _pvalue(value: float) -> str:
    return "" if pd.isna(value) else "< 0.001" if value < 0.001 else f"{value:.3f}"


def _data(subject: Subject) -> str:
    model = subject.best.model
    text = facts(facts_in(subject.best, subject.per))
    if subject.is_spatial:
        text += f"<h3>Movement</h3>{table(model.data.movement())}"
    return f"{text}<details><summary>By occasion</summary>{table(model.data.summary())}</details>"


def _methods(subject: Subject) -> str:
    fits, best = subject.fits, subject.best
    sentences = list(best.model.description.methods())
    if len(fits) > 1:
        sentences.append(
            f"This was the best of {len(fits)} models by {CRITERION_NAMES[fits.criterion]} "
            f"(Burnham and Anderson 2002), with a weight of {fits.table['weight'].iloc[0]:.2f}."
        )
    if best.c_hat != 1 and best.is_corrected_by_simulation:
        sentences.append(
            "Errors were corrected for overdispersion by a sandwich estimate from simulated "
            f"surveys, which multiplied the variance of density by {best.c_hat:.2f}."
        )
    elif best.c_hat != 1:
        which = "The variances of density" if best.c_hat_only else "Variances"
        sentences.append(f"{which} were multiplied by an overdispersion of {best.c_hat:.2f}.")
    sentences += [
        "Confidence limits are 95% Wald limits, back-transformed from the link scale, except for "
        "an estimate on its boundary, whose upper limit is from the profile likelihood."
        if best.bse.isna().any()
        else "Confidence limits are 95% Wald limits, back-transformed from the link scale.",
        f"We used spatialcr {__version__} in Python {platform.python_version()}.",
    ]
    text = typeset(" ".join(sentences))
    return (
        paragraph("Adapt this paragraph for your paper, and add how the survey was done.")
        + f"<blockquote>{paragraph(text)}</blockquote>"
        + f"<h3>Papers to cite</h3>{html_list(cited(text), 'references')}"
    )


def _call(subject: Subject) -> str:
    return subject.call and f"<p>With spatialcr {__version__}:</p><pre>{escape(subject.call)}</pre>"


SECTIONS = {
    "Estimates": _estimates,
    "Warnings and checks": _checks,
    "Comparison of models": _models,
    "Figures": lambda subject: figures(subject.fits, subject.best, subject.per),
    "Parameters": _parameters,
    "The data": _data,
    "Methods": _methods,
    "To reproduce": _call,
}

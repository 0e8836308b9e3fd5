"""Parameters at chosen or typical values of their predictors."""

from collections.abc import Iterable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import DataError, ModelError, choose, listing, suggest
from spatialcr.formula.design import Design, crossed
from spatialcr.formula.encoding import RANDOM, is_numeric
from spatialcr.formula.penalised import AVERAGE
from spatialcr.formula.predictors import OCCASION, RESPONSE, SESSION
from spatialcr.formula.specification import PSI, Specification
from spatialcr.inference.links import LOGIT
from spatialcr.inference.quantity import Quantity

_MOST_LISTED = 30


def predicted_names(specification: Specification) -> list[str]:
    return [*specification.rules, *[PSI] * (specification.latent.n_classes > 1)]


def parameter_named(specification: Specification, name: str) -> str:
    """The parameter that a user means, by its name or an alias."""
    return choose(
        "parameter", specification.aliases.get(name, name), predicted_names(specification)
    )


def as_frame(newdata: Any) -> Any:
    """A DataFrame from a dict of columns or of single values. None stays None."""
    if newdata is None or isinstance(newdata, pd.DataFrame):
        return newdata
    try:
        scalars = all(np.ndim(value) == 0 for value in newdata.values())
        return pd.DataFrame(newdata, index=[0] if scalars else None)
    except (AttributeError, TypeError, ValueError) as error:
        raise ModelError(
            "newdata must be a DataFrame, or a dict of columns of equal length."
        ) from error


def prediction_rows(
    specification: Specification, names: Sequence[str], newdata: pd.DataFrame | None
) -> pd.DataFrame:
    """Complete `newdata` with the predictors of some parameters.

    A lacking learned response is 0. Factors, classes, sessions and occasions are listed in full,
    and other numbers are held at their mean. The animal's random effect is 0, and so is that of a
    lacking factor, except that with no `newdata` a few sessions or occasions are listed.
    """
    frame = pd.DataFrame(index=range(1)) if newdata is None else newdata.reset_index(drop=True)
    for name in names:
        frame = _completed(specification, name, frame, naive=newdata is not None)
    return frame


def shared_rows(
    specifications: Sequence[Specification], name: str, newdata: pd.DataFrame | None
) -> pd.DataFrame:
    """Complete `newdata` with every predictor that any of several models has for a parameter."""
    frame = pd.DataFrame(index=range(1)) if newdata is None else newdata.reset_index(drop=True)
    levels = {v: k for each in specifications for v, k in design_of(each, name).levels.items()}
    for level in (SESSION, OCCASION):
        # One model's `t` and another's `T` go together, and must not be crossed.
        used = [variable for variable in levels if levels[variable] == level]
        given = frame.columns.intersection([*used, *["session"] * (level == SESSION)])
        if len(used) > 1 and given.empty:
            table = specifications[0].predictors.tables[level]
            frame = crossed(frame, table[used].drop_duplicates())
    # A model that needs a factor's levels lists them before another can take their average.
    for specification in sorted(specifications, key=lambda s: len(s.terms[name].groupings)):
        frame = _completed(specification, name, frame, naive=newdata is not None)
    return frame


def design_of(specification: Specification, name: str) -> Design:
    return specification.psi.design if name == PSI else specification.parameters[name].design


def _completed(
    specification: Specification, name: str, frame: pd.DataFrame, naive: bool
) -> pd.DataFrame:
    design = design_of(specification, name)
    frame = _with_sessions(specification, _with_strata(frame, design), design)
    lacking = {v: level for v, level in design.levels.items() if v not in frame}
    _refuse_misspelt(specification, frame, list(lacking))
    parts = [frame]
    for variable in (v for v in design.terms.groupings if v in lacking):
        few = design.distinct_rows[variable].nunique() <= _MOST_LISTED
        if naive or not (few and lacking[variable] in (SESSION, OCCASION)):
            parts.append(pd.DataFrame({variable: [AVERAGE]}))
            del lacking[variable]
    for level in dict.fromkeys(lacking.values()):
        names = [v for v in lacking if lacking[v] == level]
        if level == RESPONSE and naive:
            parts.append(pd.DataFrame(0, index=range(1), columns=names))
        else:
            parts.append(_typical(specification, design, level, names))
    latent = specification.latent
    if (name == PSI or specification.uses_class(name)) and latent.name not in frame:
        parts.append(latent.classes())
    if design.terms.usage.random and RANDOM not in frame:
        parts.append(pd.DataFrame({RANDOM: [0.0]}))
    return reduce(crossed, parts)


def _with_strata(frame: pd.DataFrame, design: Design) -> pd.DataFrame:
    """List in full those of a design's strata that `frame` lacks."""
    lacking = [name for name in design.strata if name not in frame]
    given = [v for v, level in design.levels.items() if level == SESSION and v in frame]
    if "session" in lacking and given:
        raise DataError(
            f"Under '{design.terms}' each session has a height of its own, which does not follow "
            f"from {listing(given)}. Name the session instead."
        )
    if not lacking:
        return frame
    return crossed(frame, design.distinct_rows[lacking].drop_duplicates().sort_values(lacking))


def _with_sessions(
    specification: Specification, frame: pd.DataFrame, design: Design
) -> pd.DataFrame:
    """Fill in the covariates of the sessions that `frame` names."""
    wanted = [v for v, level in design.levels.items() if level == SESSION and v not in frame]
    if "session" not in frame or not wanted or frame["session"].eq(AVERAGE).all():
        return frame
    table = specification.predictors.tables[SESSION]
    labels = pd.Index(table.iloc[:, 0].astype(str))
    rows = labels.get_indexer(frame["session"].astype(str))
    if (rows < 0).any():
        unknown = frame["session"][rows < 0].iloc[0]
        raise DataError(f"There is no session {unknown!r}. The sessions are {listing(labels)}.")
    return frame.assign(**{name: table[name].array.take(rows) for name in wanted})


def _refuse_misspelt(specification: Specification, frame: pd.DataFrame, lacking: list[str]) -> None:
    known = {*specification.predictors.names, specification.latent.name, RANDOM}
    for column in frame.columns:
        if lacking and column not in known:
            raise DataError(
                f"newdata has a column {column!r} that is no predictor, and lacks "
                f"{listing(lacking)}.{suggest(column, lacking)}"
            )


def _typical(
    specification: Specification, design: Design, level: str, names: list[str]
) -> pd.DataFrame:
    rows = design.distinct_rows[names].drop_duplicates()
    if not (level in (SESSION, OCCASION) and len(rows) <= _MOST_LISTED):
        for name in names:
            numeric = is_numeric(rows[name]) and name not in design.terms.usage.factors
            if numeric and rows[name].nunique() > 2:
                rows = rows.assign(**specification.predictors.observed(level, [name]).mean())
    rows = rows.drop_duplicates()
    return (rows if level == SESSION else rows.sort_values(names)).reset_index(drop=True)


def row_labels(frame: pd.DataFrame) -> list[str]:
    """Each row in words, like "year=2005, b=0"."""
    return [
        ", ".join(f"{k}={v:.8g}" if isinstance(v, float) else f"{k}={v}" for k, v in row.items())
        for row in (frame.to_dict("records") if len(frame.columns) else [{}] * len(frame))
    ]


def predicted(
    specification: Specification, name: str, frame: pd.DataFrame, effects: bool = True
) -> Quantity:
    """One parameter on complete rows of predictors, with or without the `effects` of levels."""
    labels = row_labels(frame)
    index = pd.MultiIndex.from_arrays([[name] * len(frame), labels], names=["parameter", "at"])
    rows = design_of(specification, name).encoding.encode(frame, effects)
    if name == PSI:
        return _proportions(specification, frame, rows, index)
    parameter = specification.parameters[name]
    return Quantity(index, partial(parameter.on_rows, *rows), parameter.link)


def stacked_predictions(tables: Iterable[pd.DataFrame], asked_at: bool) -> pd.DataFrame:
    """Join the tables of several parameters, without the level `at` if it says nothing."""
    table = pd.concat(tables)
    return table if asked_at or any(table.index.get_level_values("at")) else table.droplevel("at")


def _proportions(
    specification: Specification, frame: pd.DataFrame, rows: tuple[Floats, Floats], index: pd.Index
) -> Quantity:
    psi, latent = specification.psi, specification.latent
    labels = pd.Index([str(label) for label in latent.labels])
    chosen = labels.get_indexer(frame[latent.name].astype(str))
    if (chosen < 0).any():
        raise DataError(f"newdata's {latent.name!r} must be one of {listing(labels)}.")

    def function(params: Floats) -> tuple[Floats, Floats]:
        shares = np.exp(psi.log_classes(params, rows))
        values = shares[np.arange(len(frame)), chosen]
        jacobian = np.zeros((len(frame), len(params)))
        if psi.fixed is None:
            by_linear = values[:, None] * (np.eye(latent.n_classes)[chosen] - shares)[:, 1:]
            by_column = by_linear[:, :, None] * rows[0][:, None, :]
            jacobian[:, psi.columns] = by_column.reshape(len(frame), -1)
        return values, jacobian

    return Quantity(index, function, LOGIT)

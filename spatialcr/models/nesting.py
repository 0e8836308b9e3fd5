"""Whether one model is a special case of another."""

from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import FormulaError
from spatialcr.formula import predictors as kinds
from spatialcr.formula.design import Design, crossed
from spatialcr.formula.encoding import RANDOM
from spatialcr.formula.prediction import design_of, predicted_names
from spatialcr.formula.specification import PSI, Specification
from spatialcr.models.base import CaptureModel

# Detection functions that are another with its shape held.
_SPECIAL_CASES = {("HHN", "HVP"), ("HEX", "HVP")}
_MOST_ROWS, _FEWEST_ROWS = 100_000, 1000
_ROUNDING = 1e-4


def not_nested(small: CaptureModel, large: CaptureModel) -> str | None:
    """Why `large` cannot give all that `small` can, or None if it can. Their data are the same."""
    meanings = small.description.meaning, large.description.meaning
    functions, extras = zip(*(meaning.partition(" ")[::2] for meaning in meanings), strict=True)
    if meanings[0] != meanings[1] and (functions not in _SPECIAL_CASES or extras[0] != extras[1]):
        return f"{meanings[0]} is no special case of {meanings[1]}"
    if small.description.distances != large.description.distances:
        return "they measure distance in different ways"
    inner, outer = small.target.specification, large.target.specification
    if inner.latent.n_classes > outer.latent.n_classes:
        return "the larger has fewer classes"
    for name in predicted_names(inner):
        if name not in predicted_names(outer):
            return f"the larger has no {name}"
        if name in outer.fixed:
            same_scale = meanings[0] == meanings[1] or name != "sigma"
            if not (
                same_scale and np.array_equal(inner.fixed.get(name, np.nan), outer.fixed[name])
            ):
                return f"the larger holds {name} at a value that the smaller does not"
        elif not _spanned(small, large, name):
            return f"'{outer.terms[name]}' cannot reproduce '{inner.terms[name]}'"
    return None


def _spanned(small: CaptureModel, large: CaptureModel, name: str) -> bool:
    specifications = [model.target.specification for model in (small, large)]
    designs = [design_of(specification, name) for specification in specifications]
    try:
        frames = _common_rows(large, specifications, designs)
        (inner, shift), (outer, offset) = (
            design.encoding.encode(frame) for design, frame in zip(designs, frames, strict=True)
        )
    except (FormulaError, KeyError):  # on another mask, which has earned its own warning
        return True
    links = {specification.links.get(name) for specification in specifications}
    if len(links) > 1 and name != PSI:
        # Under another link, only a free value for each distinct row is sure to match.
        rows = np.unique(np.c_[inner, shift], axis=0, return_inverse=True)[1].ravel()
        if rows.max() >= outer.shape[1]:
            return False
        wanted = np.c_[np.eye(rows.max() + 1)[rows], offset]
    else:
        wanted = np.c_[inner @ designs[0].basis(), shift - offset]
    return _within(wanted, outer @ designs[1].basis())


def _within(columns: Floats, matrix: Floats) -> bool:
    left = columns - matrix @ np.linalg.lstsq(matrix, columns, rcond=1e-9)[0]
    return bool((np.abs(left) <= _ROUNDING * np.maximum(np.abs(columns).max(axis=0), 1)).all())


def _common_rows(
    model: CaptureModel, specifications: list[Specification], designs: list[Design]
) -> list[pd.DataFrame]:
    """The combinations of predictors that the study holds, as each design knows them."""
    levels = list(dict.fromkeys(level for design in designs for level in design.levels.values()))
    keys = ["session", *["occasion", "detector"] * (kinds.DETECTOR_OCCASION in levels)]
    rows = pd.DataFrame({"session": range(len(model.data.sessions))})
    for level in levels:
        places, table = _places(model, level), specifications[1].predictors.tables[level]
        part = places[places.columns.intersection(keys)]
        for side, (specification, design) in enumerate(zip(specifications, designs, strict=True)):
            own = specification.predictors.tables[level]
            own = table if level == kinds.MASK else own
            for variable in (v for v in design.levels if design.levels[v] == level):
                part = part.assign(**{f"{side} {variable}": own[variable].array[places["row"]]})
        part = part.dropna().drop_duplicates()
        # A sample can only miss a difference, never make one.
        most = max(_FEWEST_ROWS, _MOST_ROWS * len(model.data.sessions) // max(len(part), 1))
        rows = rows.sample(min(most, len(rows)), random_state=0).merge(part)
    rows = rows.sample(min(_MOST_ROWS, len(rows)), random_state=0)
    states = pd.DataFrame({"class": range(specifications[1].latent.n_classes)})
    rows = crossed(rows, crossed(states, pd.DataFrame({RANDOM: [-1.0, 1.0]})))
    frames = []
    for side, (specification, design) in enumerate(zip(specifications, designs, strict=True)):
        latent = specification.latent
        classes = latent.classes()[latent.name].array[rows["class"].clip(0, latent.n_classes - 1)]
        columns = {variable: rows[f"{side} {variable}"] for variable in design.levels}
        frames.append(pd.DataFrame({**columns, latent.name: classes, RANDOM: rows[RANDOM]}))
    return frames


def _places(model: CaptureModel, level: str) -> pd.DataFrame:
    """Each `row` of a level's table, with the session, occasion and detector that have it."""
    table, parts, start = model.target.specification.predictors.tables[level], [], 0
    masks: Any = getattr(model, "masks", ())
    mask_starts: dict[int, int] = {}
    for number, session in enumerate(model.data.sessions):
        shape: dict[str, int] = {}
        if level in (kinds.OCCASION, kinds.DETECTOR_OCCASION):
            shape["occasion"] = session.n_occasions
        if level in (kinds.DETECTOR, kinds.DETECTOR_OCCASION):
            shape["detector"] = len(session.traps)
        if level == kinds.ANIMAL:
            shape["animal"] = len(session.animal_covariates)
        if shape or level == kinds.SESSION:
            size = int(np.prod(list(shape.values())))
            rows, start = start + np.arange(size), start + size
        elif level == kinds.MASK:
            mask = masks[number]
            if id(mask) not in mask_starts:
                mask_starts[id(mask)], start = start, start + len(mask)
            rows = mask_starts[id(mask)] + np.arange(len(mask))
        else:
            rows = np.flatnonzero(_possible(table) if level == kinds.RESPONSE else [1] * len(table))
        where = dict(zip(shape, np.indices(tuple(shape.values())), strict=True))
        columns = {key: values.ravel() for key, values in where.items()}
        parts.append(pd.DataFrame({"row": rows, "session": number, **columns}))
    return pd.concat(parts, ignore_index=True)


def _possible(responses: pd.DataFrame) -> Any:
    """An animal caught here, or just now, has been caught."""
    implied = [("B", "b"), ("bk", "b"), ("Bk", "bk"), ("Bk", "B")]
    holds = [responses[a] <= responses[b] for a, b in implied if a in responses]
    return np.all(holds, axis=0)

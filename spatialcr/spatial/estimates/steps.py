"""Which session follows which: steps in time that never cross from one site to another."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.chronology import ORDER, Chronology, names_a_site, order_taken, stem
from spatialcr.errors import DataError, FitWarning, ModelError, listing, suggest, warn
from spatialcr.formula.encoding import is_numeric
from spatialcr.formula.predictors import SESSION
from spatialcr.spatial.target import SpatialTarget

_SEASONS = {"spring", "summer", "autumn", "fall", "winter", "wet", "dry"}
_TIMES = {"year", "month", "date", "season", ORDER}
_ASK = (
    'Name the session covariate that tells the sites apart, as in by="site", or give by=[] if all '
    "the sessions are of one population."
)


def steps(target: SpatialTarget, by: str | Sequence[str] | None) -> tuple[Ints, Ints, Floats]:
    """The session before and after each step, and its length in years, or else 1."""
    specification = target.specification
    chronology = specification.predictors.chronology
    sites = _found_sites(target, chronology) if by is None else _named_sites(chronology, by)
    if specification.has_session_trend and not sites.any():
        places = pd.Index(specification.session_order).get_indexer(chronology.labels)
        runs, doubts = [np.argsort(places)], specification.order_doubts()
    else:
        runs, doubts = _runs(chronology, sites)
    before = np.concatenate([run[:-1] for run in runs])
    after = np.concatenate([run[1:] for run in runs])
    if not len(before):
        within = f" at one site, and each site has only one. {_ASK}" if sites.any() else "."
        raise ModelError(f"A growth rate needs sessions at two or more times{within}")
    for text in doubts:
        warn(text, FitWarning)
    years = chronology.years()
    if years is not None and (years[after] > years[before]).all():
        return before, after, years[after] - years[before]
    return before, after, np.ones(len(before))


def _members(sites: Ints) -> list[Ints]:
    return [np.flatnonzero(sites == site) for site in range(sites.max() + 1)]


def _runs(chronology: Chronology, sites: Ints) -> tuple[list[Ints], list[str]]:
    """The sessions of each site from first to last, and a warning for each guess."""
    runs, doubts = [], []
    for rows in _members(sites):
        order, known = chronology.take(rows).order()
        runs.append(rows[order])
        if not known:
            doubts.append(order_taken([chronology.labels[k] for k in runs[-1]], "growth_rate()"))
    return runs, doubts


def _numbered(values: Sequence) -> Ints:
    return pd.factorize(pd.Series(list(values), dtype=object))[0]


def _named_sites(chronology: Chronology, by: str | Sequence[str]) -> Ints:
    names = list(by) if isinstance(by, list | tuple) else [by]
    table = chronology.covariates
    for name in names:
        if not isinstance(name, str) or name not in table:
            raise ModelError(
                f"by={name!r} is not a session covariate.{suggest(name, table.columns)} They are: "
                f"{listing(table.columns) or 'none'}. Give them as sessions= when you read data."
            )
        if table[name].isna().any():
            raise DataError(
                f"{name!r} is missing for {listing(table.index[table[name].isna()])}, so the site "
                "is not known. Fill it in."
            )
    return _numbered(list(map(tuple, table[names].to_numpy(object))))


def _found_sites(target: SpatialTarget, chronology: Chronology) -> Ints:
    """Sites by a covariate's name, else by whatever explains sessions at one time or far apart."""
    table, one = chronology.covariates, np.zeros(len(chronology.labels), dtype=np.int64)
    factors = {
        str(name): _numbered(column)
        for name, column in table.items()
        if str(name).casefold() not in _TIMES and column.nunique() > 1
        if not is_numeric(column) or (names_a_site(str(name)) and "area" not in str(name).lower())
    }
    used = target.specification.levels.get("D", {"session": SESSION})
    # Under a bare trend, sites do not differ, so a step between two of them does no harm.
    bare_trend = set(used) <= {"year", "Session"}
    if named := [name for name in factors if names_a_site(name)]:
        sites = _named_sites(chronology, named)
        if np.bincount(sites).max() > 1 or not bare_trend:
            return sites
    places = _places(target)
    stems = _numbered([frozenset(stem(label).split()) - _SEASONS for label in chronology.labels])
    dated = chronology.years() is not None
    if not chronology.order(numbering=not dated)[1]:
        for clues in ([stems], [places], list(factors.values())):
            fitting = {tuple(sites) for sites in clues if _explains(chronology, sites)}
            if len(fitting) == 1:
                return np.array(fitting.pop())
        if dated:
            raise ModelError(
                "Some sessions share a year, so it is not clear which follows which. "
                f"{_ASK} Then give session_order= too, unless their labels tell the order."
            )
    if places.any() and not bare_trend:
        if np.bincount(places).min() < 2:
            raise ModelError(f"The detectors of some sessions are far from the others'. {_ASK}")
        return places
    suspects = {repr(name): sites for name, sites in factors.items() if name in used}
    for name, sites in {**suspects, "the words of their labels": stems}.items():
        if sites.any() and np.bincount(sites).min() > 1:
            warn(f"growth_rate() steps between sessions that differ in {name}. {_ASK}", FitWarning)
            break
    return one


def _explains(chronology: Chronology, sites: Ints) -> bool:
    """Whether these sites leave some steps, and no doubt about the order within each."""
    if sites.min() < 0 or not 0 < sites.max() < len(sites) - 1:
        return False
    parts, dated = map(chronology.take, _members(sites)), chronology.years() is not None
    return all(part.order(numbering=not dated)[1] for part in parts)


def _places(target: SpatialTarget) -> Ints:
    """Number the sessions alike if their arrays are near enough to share many animals."""
    layouts = [session.traps.vertices for session in target.data.sessions]
    low, high = (np.array([end(xy, axis=0) for xy in layouts]) for end in (np.min, np.max))
    gaps = np.maximum(low[:, None] - high, low - high[:, None]).max(axis=2)
    return connected_components(gaps < 4 * target.rough_sigma)[1]

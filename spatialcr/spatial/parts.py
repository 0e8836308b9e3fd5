"""Cutting a layout's work into parts whose tables and exposures fit in bounded memory."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints
from spatialcr.formula.predictors import distinct
from spatialcr.spatial.layout import Layout
from spatialcr.spatial.sparse import narrowed

_MOST_ELEMENTS = 1_000_000
_TYPICAL_NODES = 150


@dataclass(frozen=True)
class Part:
    """Some units and strata of a layout, which can be evaluated without the rest.

    Its parameter sets are every one of `profiles` with every one of `states`. Its tables are the
    hazard for each set, and then a capture term for each `capture_set` and `capture_effort`.
    `exposures` and `lookups` are sorted positions in the layout's.
    """

    units: Ints
    strata: Ints
    exposures: Ints
    lookups: Ints
    lookup_table: Ints
    profiles: Ints
    states: Ints
    capture_set: Ints
    capture_effort: Floats
    # The effort of each schedule on each pair; and each exposure's schedule and profile.
    schedules: csr_array
    pair_state: Ints
    pair_trap: Ints
    exposure_schedule: Ints
    exposure_profile: Ints

    @property
    def n_sets(self) -> int:
        return len(self.profiles) * len(self.states)


def parts_of(layout: Layout, n_cells: int, n_states: int) -> list[Part]:
    """Cut by exposure. Exposures are in order of profile, so a part has few profiles."""
    width = max(n_cells, len(np.unique(layout.pair_state)) * _TYPICAL_NODES // 4) * n_states
    size = max(4, _MOST_ELEMENTS // width)
    of_unit, of_stratum = layout.unit_exposure // size, layout.stratum_exposure // size
    return [
        _part(layout, np.flatnonzero(of_unit == number), np.flatnonzero(of_stratum == number))
        for number in np.union1d(of_unit, of_stratum)
    ]


def needed_columns(layout: Layout, sums: csr_array) -> tuple[Ints, csr_array]:
    """The sorted columns that some units need, and the hazards of the contests among them."""
    columns = np.unique(sums.indices)
    contests = layout.contests[columns[columns >= layout.edges[2]] - layout.edges[2]]
    return np.union1d(columns, contests.indices), contests


def _part(layout: Layout, units: Ints, strata: Ints) -> Part:
    columns = needed_columns(layout, layout.sums[units])[0]
    lookups, exposures, _ = np.split(columns, np.searchsorted(columns, layout.edges[:2]))
    exposures = np.union1d(exposures - layout.edges[0], layout.stratum_exposure[strata])
    kept, exposure_schedule = np.unique(layout.exposure_schedule[exposures], return_inverse=True)
    schedules = layout.schedules[kept]
    pairs = np.unique(schedules.indices)
    profile, state, effort, _ = layout.lookups.take(lookups)
    profiles, exposure_profile = np.unique(layout.exposure_profile[exposures], return_inverse=True)
    states = np.union1d(state, layout.pair_state[pairs])

    table = np.searchsorted(profiles, profile) * len(states) + np.searchsorted(states, state)
    captures = np.flatnonzero(effort > 0)
    first, number = distinct(table[captures], np.unique(effort[captures], return_inverse=True)[1])
    capture_set, capture_effort = table[captures[first]], effort[captures[first]]
    table[captures] = len(profiles) * len(states) + number
    return Part(
        units=units,
        strata=strata,
        exposures=exposures,
        lookups=lookups,
        lookup_table=table,
        profiles=profiles,
        states=states,
        capture_set=capture_set,
        capture_effort=capture_effort,
        schedules=narrowed(schedules, pairs),
        pair_state=np.searchsorted(states, layout.pair_state[pairs]),
        pair_trap=layout.pair_trap[pairs],
        exposure_schedule=exposure_schedule,
        exposure_profile=exposure_profile,
    )

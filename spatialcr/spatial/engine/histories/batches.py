"""Cutting a site's histories into batches whose curves and exposures fit in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints, distinct
from spatialcr.spatial.engine.histories.sums import HistorySums
from spatialcr.spatial.engine.sparse import entries_of, narrowed, rows_of, summed

_MOST_ELEMENTS = 1_000_000
_TYPICAL_NODES = 150


@dataclass(frozen=True)
class Batch:
    """Some histories and strata of a site, which can be evaluated without the rest.

    Its *parameter sets* are every one of `profiles` with every one of `conditions`. Its *curves*
    are the hazard of each set, and then the term for a detection at each `capture_set`,
    `capture_effort` and `capture_detector`. `exposures` and `lookups` are sorted positions in the
    site's.
    """

    histories: Ints
    strata: Ints
    exposures: Ints
    lookups: Ints
    lookup_curve: Ints
    profiles: Ints
    conditions: Ints
    capture_set: Ints
    capture_effort: Floats
    capture_detector: Ints
    # The effort of each schedule on each pair; and each exposure's schedule and profile.
    schedules: csr_array
    pair_condition: Ints
    pair_trap: Ints
    exposure_schedule: Ints
    exposure_profile: Ints

    @property
    def n_sets(self) -> int:
        return len(self.profiles) * len(self.conditions)

    @property
    def curve_set(self) -> Ints:
        return np.concatenate([np.arange(self.n_sets), self.capture_set])

    def efforts(self, exposures: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """The entries that some exposures add up: which of them, a set, a trap and an effort."""
        row, pair, effort = entries_of(rows_of(self.schedules, self.exposure_schedule[exposures]))
        profile = self.exposure_profile[exposures][row]
        sets = profile * len(self.conditions) + self.pair_condition[pair]
        return row, sets, self.pair_trap[pair], effort


def parameter_sets(batches: Sequence[Batch]) -> tuple[Ints, Ints]:
    """The profile and the condition of each parameter set, batch after batch."""
    profile = np.concatenate([np.repeat(b.profiles, len(b.conditions)) for b in batches])
    condition = np.concatenate([np.tile(b.conditions, len(b.profiles)) for b in batches])
    return profile, condition


def batches_of(sums: HistorySums, n_cells: int, n_states: int) -> list[Batch]:
    """Cut by exposure. Exposures are in order of profile, so a batch has few profiles."""
    width = max(n_cells, len(np.unique(sums.pair_condition)) * _TYPICAL_NODES // 4) * n_states
    size = max(4, _MOST_ELEMENTS // width)
    of_history, of_stratum = sums.history_exposure // size, sums.stratum_exposure // size
    return [
        _batch(sums, np.flatnonzero(of_history == number), np.flatnonzero(of_stratum == number))
        for number in np.union1d(of_history, of_stratum)
    ]


def batch_of_exposures(
    profiles: Ints, n_schedules: int, schedule: Ints, condition: Ints, trap: Ints, effort: Floats
) -> Batch:
    """A batch of no histories, with an exposure for every profile and schedule.

    The schedule varies fastest, and each entry adds an effort to one.
    """
    (first, pair), none = distinct(condition, trap), np.zeros(0, dtype=np.int64)
    conditions, pair_condition = np.unique(condition[first], return_inverse=True)
    exposures = np.arange(len(profiles) * n_schedules)
    return Batch(
        histories=none,
        strata=none,
        exposures=exposures,
        lookups=none,
        lookup_curve=none,
        profiles=profiles,
        conditions=conditions,
        capture_set=none,
        capture_effort=np.zeros(0),
        capture_detector=none,
        schedules=summed(schedule, pair, effort, (n_schedules, len(first))),
        pair_condition=pair_condition,
        pair_trap=trap[first],
        exposure_schedule=exposures % n_schedules,
        exposure_profile=exposures // n_schedules,
    )


def _batch(sums: HistorySums, histories: Ints, strata: Ints) -> Batch:
    columns = sums.needed_columns(rows_of(sums.sums, histories))[0]
    lookups, exposures, _ = np.split(columns, np.searchsorted(columns, sums.edges[:2]))
    exposures = np.union1d(exposures - sums.edges[0], sums.stratum_exposure[strata])
    kept, exposure_schedule = np.unique(sums.exposure_schedule[exposures], return_inverse=True)
    schedules = rows_of(sums.schedules, kept)
    pairs = np.unique(schedules.indices)
    profile, condition, effort, detector, _ = sums.lookups.take(lookups)
    profiles, exposure_profile = np.unique(sums.exposure_profile[exposures], return_inverse=True)
    conditions = np.union1d(condition, sums.pair_condition[pairs])

    curve = np.searchsorted(profiles, profile) * len(conditions)
    curve += np.searchsorted(conditions, condition)
    captures = np.flatnonzero(effort > 0)
    first, number = distinct(curve[captures], effort[captures], detector[captures])
    first = captures[first]
    capture_set = curve[first]
    curve[captures] = len(profiles) * len(conditions) + number
    return Batch(
        histories=histories,
        strata=strata,
        exposures=exposures,
        lookups=lookups,
        lookup_curve=curve,
        profiles=profiles,
        conditions=conditions,
        capture_set=capture_set,
        capture_effort=effort[first],
        capture_detector=detector[first],
        schedules=narrowed(schedules, pairs),
        pair_condition=np.searchsorted(conditions, sums.pair_condition[pairs]),
        pair_trap=sums.pair_trap[pairs],
        exposure_schedule=exposure_schedule,
        exposure_profile=exposure_profile,
    )

"""The histories at one site, reduced to sums of shared rows over the mask.

ln Pr(history | centre) is a weighted sum of rows of four kinds, in this order of columns:

- a *lookup*: a function of the distance to one place, for one profile and condition;
- an *exposure*: the hazard summed over detectors and over the occasions of a *schedule*;
- a *prior*: the log of a density surface, with what else is known of the animal's class or centre;
- a *contest*: for competing traps, a function of the exposure on an occasion of capture.

Animals with the same sum have the same *history*.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Bools, Floats, Ints, distinct
from spatialcr.spatial.engine.histories.records import N_RESPONSES, SiteRecord
from spatialcr.spatial.engine.sparse import distinct_rows, numbered, rows_of, summed


@dataclass(frozen=True)
class Members:
    """The animals and strata of a site's sessions, which count from 0 within the site.

    `known_class` and `evidence` (a row of the site's `Evidence`, which no two share) are -1 where
    there is none. The centre of one that `is_even` is in any cell with equal chance.
    """

    profile: Ints
    surface: Ints
    known_class: Ints
    evidence: Ints
    is_even: Bools
    stratum_session: Ints
    stratum_profile: Ints


class HistorySums:
    """The sums for the sessions that share a layout and a mask.

    Attributes
    ----------
    sums, contests : sparse matrices
        A row for each history; and for each contest, the sum that is its exposure.
    edges
        The columns at which the lookups, the exposures and the priors end.
    schedules : sparse matrix
        The effort of each schedule on each pair, a pair being `pair_condition` at `pair_trap`.
    history, centres
        Each animal's history; and each history's mean place, NaN if it has no detections.
    span
        A bound on the straight distance between two detections of one animal.
    """

    def __init__(self, record: SiteRecord, members: Members, places: Floats) -> None:
        captor, caught_on = record.animal[record.competing], record.occasion[record.competing]
        n_animals, n_captures = len(members.profile), len(captor)

        slots = [record.slots, record.naive[members.stratum_session]]
        slots.append(np.full((n_captures, record.slots.shape[1]), -1))
        slots[-1][:, 0] = record.slots[captor, caught_on]
        schedule = self._schedule(record, np.sort(np.vstack(slots), axis=1))
        profile = np.concatenate(
            [members.profile, members.stratum_profile, members.profile[captor]]
        )
        first, exposure = distinct(profile, schedule)
        self.exposure_profile, self.exposure_schedule = profile[first], schedule[first]
        total, self.stratum_exposure, contested = np.split(
            exposure, [n_animals, n_animals + len(members.stratum_session)]
        )

        animal, occasion, weight, entries = record.lookups(members.profile)
        first, lookup = distinct(*entries)
        self.lookups = entries.take(first)
        first, prior = distinct(
            members.surface, members.known_class + 1, members.evidence + 1, members.is_even
        )
        self.prior_surface, self.prior_class = members.surface[first], members.known_class[first]
        self.prior_evidence, self.prior_is_even = members.evidence[first], members.is_even[first]
        self.edges = np.cumsum([len(self.lookups.place), len(self.exposure_profile), len(first)])

        # A detector's own memory of an animal changes the hazard that the other traps compete with.
        capture_on = np.full(record.slots.shape, -1)
        capture_on[captor, caught_on] = np.arange(n_captures)
        capture = capture_on[animal, occasion]
        alters = (entries.effort == 0) & (capture >= 0)
        self.contests, contest = distinct_rows(
            summed(
                np.concatenate([capture[alters], np.arange(n_captures)]),
                np.concatenate([lookup[alters], self.edges[0] + contested]),
                np.concatenate([-weight[alters], np.ones(n_captures)]),
                (n_captures, self.edges[2]),
            )
        )
        everyone, ones = np.arange(n_animals), np.ones(n_animals)
        columns = [lookup, self.edges[0] + total, self.edges[1] + prior, self.edges[2] + contest]
        self.sums, self.history = distinct_rows(
            summed(
                np.concatenate([animal, everyone, everyone, captor]),
                np.concatenate(columns),
                np.concatenate([weight, -ones, ones, np.ones(n_captures)]),
                (n_animals, self.edges[2] + self.contests.shape[0]),
            )
        )
        first = np.unique(self.history, return_index=True)[1]
        self.history_exposure, self.history_surface = total[first], members.surface[first]
        visits = np.bincount(record.animal, minlength=n_animals)
        totals = [np.bincount(record.animal, axis, n_animals) for axis in places[record.place].T]
        self.centres = (np.column_stack(totals) / np.where(visits, visits, np.nan)[:, None])[first]

        strayed = places[record.place] - self.centres[self.history[record.animal]]
        self.span = 2 * float(np.hypot(*strayed.T).max(initial=0))

    def __len__(self) -> int:
        return len(self.history_exposure)

    def _schedule(self, record: SiteRecord, slots: Ints) -> Ints:
        """Merge equal lists of slots, and total the effort that each puts on each pair."""
        first, schedule = numbered(map(np.ndarray.tobytes, slots))
        row, column = np.nonzero(slots[first] >= 0)
        present, slot = np.unique(slots[first][row, column], return_inverse=True)
        kind, response = np.divmod(present, N_RESPONSES)
        owner, trap = np.nonzero(record.effort[kind])
        condition = record.settings[kind[owner], trap] * N_RESPONSES + response[owner]
        head, pair = distinct(condition, trap)
        self.pair_condition, self.pair_trap = condition[head], trap[head]
        efforts = summed(owner, pair, record.effort[kind[owner], trap], (len(present), len(head)))
        times = summed(row, slot, np.ones(len(row)), (len(first), len(present)))
        self.schedules: csr_array = times @ efforts
        return schedule

    def needed_columns(self, sums: csr_array) -> tuple[Ints, csr_array]:
        """The sorted columns that some histories need, and the contests among them."""
        columns = np.unique(sums.indices)
        contests = rows_of(self.contests, columns[columns >= self.edges[2]] - self.edges[2])
        return np.union1d(columns, contests.indices), contests

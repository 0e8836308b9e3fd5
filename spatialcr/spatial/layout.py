"""The histories of the sessions on one layout, reduced to sums of shared rows over the mask.

ln Pr(history | centre) is a weighted sum of rows of four kinds, in this order of columns:

- a *lookup*: a function of the distance to one detector, for one profile and state;
- an *exposure*: the hazard summed over detectors and over the occasions of a *schedule*;
- a *prior*: the log of a density surface, confined to the animal's class if that is known;
- a *contest*: for competing traps, a function of the summed hazard on an occasion of capture.

A *state* is a site together with the learned responses. Animals with the same sum are one *unit*.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.session import Session
from spatialcr.formula.predictors import distinct
from spatialcr.spatial.sparse import distinct_rows, numbered, summed

# Bits of a learned response, as in `response_table`. A state is site * N_RESPONSES + response.
EVER, LAST, EVER_HERE, LAST_HERE, N_RESPONSES = 1, 2, 4, 8, 16


class Lookups(NamedTuple):
    """With a positive `effort` a lookup is the detector's capture term; with 0, the hazard."""

    profile: Ints
    state: Ints
    effort: Floats
    trap: Ints

    def take(self, rows: Ints) -> "Lookups":
        return Lookups(self.profile[rows], self.state[rows], self.effort[rows], self.trap[rows])


@dataclass(frozen=True)
class Members:
    """The animals and strata of a layout's sessions. Sessions count from 0 within the layout."""

    profile: Ints
    surface: Ints
    known_class: Ints
    stratum_session: Ints
    stratum_profile: Ints


class Layout:
    """Sessions that share detector positions and a mask.

    Attributes
    ----------
    sums, contests : sparse matrices
        A row for each unit; and for each contest, the sum that is its hazard.
    schedules : sparse matrix
        The effort of each schedule on each pair, a pair being `pair_state` at `pair_trap`.
    """

    def __init__(
        self,
        sessions: Sequence[Session],
        sites: Sequence[Ints],
        members: Members,
        responses: int,
        competing: bool,
    ) -> None:
        self.xy = sessions[0].traps.xy
        record = _Record(sessions, sites, responses)
        n_animals, n_captures = len(members.profile), len(record.animal) * competing
        captor = record.animal[:n_captures]

        slots = [record.slots, record.naive[members.stratum_session]]
        slots.append(np.full((n_captures, record.slots.shape[1]), -1))
        slots[-1][:, 0] = record.slots[captor, record.occasion[:n_captures]]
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
        effort_rank = np.unique(entries.effort, return_inverse=True)[1]
        first, lookup = distinct(entries.profile, entries.state, effort_rank, entries.trap)
        self.lookups = entries.take(first)
        first, prior = distinct(members.surface, members.known_class + 1)
        self.prior_surface, self.prior_class = members.surface[first], members.known_class[first]
        self.edges = np.cumsum([len(self.lookups.trap), len(self.exposure_profile), len(first)])

        # A detector's own memory of an animal changes the hazard that the other traps compete with.
        capture_on = np.full(record.slots.shape, -1)
        capture_on[captor, record.occasion[:n_captures]] = np.arange(n_captures)
        capture = capture_on[animal, occasion]
        alters = (entries.effort == 0) & (capture >= 0)
        self.contests, contest = distinct_rows(
            summed(
                np.r_[capture[alters], np.arange(n_captures)],
                np.r_[lookup[alters], self.edges[0] + contested],
                np.r_[-weight[alters], np.ones(n_captures)],
                (n_captures, self.edges[2]),
            )
        )
        everyone, ones = np.arange(n_animals), np.ones(n_animals)
        self.sums, self.unit = distinct_rows(
            summed(
                np.r_[animal, everyone, everyone, captor],
                np.r_[
                    lookup, self.edges[0] + total, self.edges[1] + prior, self.edges[2] + contest
                ],
                np.r_[weight, -ones, ones, np.ones(n_captures)],
                (n_animals, self.edges[2] + self.contests.shape[0]),
            )
        )
        first = np.unique(self.unit, return_index=True)[1]
        self.unit_size, self.unit_exposure = np.bincount(self.unit), total[first]
        visits = np.bincount(record.animal, minlength=n_animals)
        centres = [np.bincount(record.animal, axis, n_animals) for axis in self.xy[record.trap].T]
        self.unit_xy = (np.column_stack(centres) / visits[:, None])[first]

    def _schedule(self, record: "_Record", slots: Ints) -> Ints:
        """Merge equal lists of slots, and total the effort that each puts on each pair."""
        first, schedule = numbered(map(np.ndarray.tobytes, slots))
        row, column = np.nonzero(slots[first] >= 0)
        present, slot = np.unique(slots[first][row, column], return_inverse=True)
        kind, response = np.divmod(present, N_RESPONSES)
        owner, trap = np.nonzero(record.effort[kind])
        state = record.site[kind[owner], trap] * N_RESPONSES + response[owner]
        head, pair = distinct(state, trap)
        self.pair_state, self.pair_trap = state[head], trap[head]
        efforts = summed(owner, pair, record.effort[kind[owner], trap], (len(present), len(head)))
        times = summed(row, slot, np.ones(len(row)), (len(first), len(present)))
        self.schedules: csr_array = times @ efforts
        return schedule


class _Record:
    """The captures of several sessions in one set of arrays.

    Occasions with the same sites and efforts are of one kind. A slot is kind * N_RESPONSES plus
    the responses that hold at every detector; it is -1 after a death or the end of the session.
    """

    def __init__(self, sessions: Sequence[Session], sites: Sequence[Ints], responses: int) -> None:
        self.responses = responses
        site, effort = np.vstack(sites), np.vstack([session.effort.T for session in sessions])
        first, kind = numbered(
            zip(map(np.ndarray.tobytes, site), map(np.ndarray.tobytes, effort), strict=True)
        )
        self.site, self.effort = site[first], effort[first]
        lengths = np.array([session.n_occasions for session in sessions])
        occasions = np.arange(lengths.max())
        self.naive = np.full((len(sessions), len(occasions)), -1)
        self.naive[occasions < lengths[:, None]] = kind * N_RESPONSES

        sizes = [session.n_animals for session in sessions]
        starts = np.cumsum([0, *sizes])
        self.animal = np.concatenate([s.animal + n for s, n in zip(sessions, starts, strict=False)])
        self.occasion, self.trap, self.count, alive = (
            np.concatenate([getattr(session, name) for session in sessions])
            for name in ("occasion", "trap", "count", "occasions_alive")
        )
        self.slots = np.repeat(self.naive, sizes, axis=0)
        self.slots += self._memory(self.animal, starts[-1], EVER, LAST)
        self.slots[occasions >= alive[:, None]] = -1

    def _memory(self, row: Ints, n_rows: int, ever: int, last: int) -> Ints:
        """The response bits by occasion, for rows that each own some of the captures."""
        previous = np.zeros((n_rows, self.naive.shape[1] + 1), dtype=bool)
        previous[row, self.occasion + 1] = True
        before = np.logical_or.accumulate(previous, axis=1)
        return (before * ever + previous * last)[:, :-1] & self.responses

    def _state(self, animal: Ints, occasion: Ints, trap: Ints) -> tuple[Ints, Floats]:
        kind, response = np.divmod(self.slots[animal, occasion], N_RESPONSES)
        return self.site[kind, trap] * N_RESPONSES + response, self.effort[kind, trap]

    def lookups(self, profile: Ints) -> tuple[Ints, Ints, Floats, Lookups]:
        """Return each lookup's animal, occasion and weight, and the lookups.

        An exposure leaves out what one detector remembers. Two hazard lookups put that right: one
        takes back the detector's plain hazard, and one charges the altered hazard.
        """
        state, effort = self._state(self.animal, self.occasion, self.trap)
        columns = [(self.animal, self.occasion, self.count, state, effort, self.trap)]
        if self.responses & (EVER_HERE | LAST_HERE):
            first, visit = distinct(self.animal, self.trap)
            memory = self._memory(visit, len(first), EVER_HERE, LAST_HERE)
            state += memory[visit, self.occasion]
            visit, occasion = np.nonzero(memory * (self.slots[self.animal[first]] >= 0))
            animal, trap = self.animal[first][visit], self.trap[first][visit]
            plain, effort = self._state(animal, occasion, trap)
            for sign, state in ((1, plain), (-1, plain + memory[visit, occasion])):
                fields = (animal, occasion, sign * effort, state, 0 * effort, trap)
                columns.append(tuple(field[effort > 0] for field in fields))  # type: ignore[arg-type]
        animal, occasion, weight, state, effort, trap = map(
            np.concatenate, zip(*columns, strict=True)
        )
        return animal, occasion, weight.astype(float), Lookups(profile[animal], state, effort, trap)

"""A real survey, set up to be repeated by simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import Mask
from spatialcr.data.session import Session
from spatialcr.errors import ModelError
from spatialcr.inference.parallel import Failure, parallel_map
from spatialcr.simulation.batch import Catch, Fieldwork, simulate_batch
from spatialcr.simulation.curves import Curve
from spatialcr.studies.inverse.statistics import Tally, observed_catch, tally

# Animals and their encounters with detectors.
_ROWS_IN_A_BATCH = 500_000

# Takes the catches of a batch and its number of surveys, and gives a row a survey.
Measure = Callable[[Sequence[Catch], int], Floats]
# D, h0 and sigma; and a number of surveys.
Batch = tuple[Floats, int]


@dataclass(frozen=True)
class Observed:
    """The layouts and detections of sessions that share their parameters."""

    detector: str
    labels: tuple[str, ...]
    xys: tuple[Floats, ...]
    efforts: tuple[Floats, ...]
    death_rates: tuple[Floats, ...]
    catches: tuple[Catch, ...]

    @classmethod
    def of(cls, sessions: Sequence[Session], detector: str) -> "Observed":
        rows = []
        for session in sessions:
            # Detections within an occasion are ordered by trap, so order the traps by place.
            order = np.lexsort(session.traps.xy.T)
            catch = observed_catch(session, np.argsort(order))
            xy, effort = session.traps.xy[order], session.effort[order]
            rows.append((session.label, xy, effort, session.death_rates, catch))
        return cls(detector, *zip(*rows, strict=True))

    @property
    def n_occasions(self) -> int:
        return max(effort.shape[1] for effort in self.efforts)

    def tally(self, catches: Sequence[Catch] | None = None, n_surveys: int = 1) -> Tally:
        """Tally the real detections, or simulated ones at the same detectors."""
        return tally(catches or self.catches, self.xys, n_surveys, self.n_occasions)

    def in_use(self) -> list[Floats]:
        """For each session, the positions of the detectors that were ever set."""
        return [
            xy[effort.any(axis=1)] if effort.any() else xy
            for xy, effort in zip(self.xys, self.efforts, strict=True)
        ]


@dataclass(frozen=True)
class Replica:
    """Sessions with the region where their animals live."""

    observed: Observed
    masks: tuple[Mask, ...]
    curve: Curve
    fixed_n: bool = False

    @property
    def area(self) -> float:
        """Hectares, summed over sessions."""
        return sum(mask.area for mask in self.masks)

    def measured(
        self, measure: Measure, batches: Sequence[Batch], seeds: Sequence[Any], **parallel: Any
    ) -> Floats:
        """Simulate and measure each batch, from a seed that does not depend on where it runs."""
        tasks = zip(batches, seeds, strict=True)
        outcomes: list[Any] = parallel_map(partial(self._measured, measure), tasks, **parallel)
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                raise ModelError(f"A simulation failed. {outcome.reason}")
        return np.concatenate(outcomes)

    def _measured(self, measure: Measure, task: tuple[Batch, Any]) -> Floats:
        ((density, h0, sigma), n_surveys), rng = task[0], np.random.default_rng(task[1])
        data, curve, catches = self.observed, replace(self.curve, h0=h0, sigma=sigma), []
        for k, mask in enumerate(self.masks):
            work = Fieldwork(data.xys[k], data.efforts[k], data.detector, mask, data.death_rates[k])
            catches.append(
                simulate_batch(work, density, curve, n_surveys, rng, fixed_n=self.fixed_n)
            )
        return measure(catches, n_surveys)

    def batches(self, values: Floats, n_surveys: int) -> list[Batch]:
        """Split a number of surveys at D, h0 and sigma into batches that are easy on memory."""
        curve, area = replace(self.curve, h0=values[1], sigma=values[2]), self.area
        effort = sum(each.sum() for each in self.observed.efforts)
        rows = values[0] * (area + effort * curve.hectares(100 * np.sqrt(area)))
        size = int(np.clip(_ROWS_IN_A_BATCH / (rows + 1), 1, 500))
        return [(values, min(size, n_surveys - done)) for done in range(0, n_surveys, size)]

"""A model's collared animals, and the evidence that their fixes give each site."""

from collections.abc import Mapping

import numpy as np

from spatialcr.data.added.fixes import all_fixes
from spatialcr.data.arrays import Floats, Ints, distinct
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.detection.densities import as_density
from spatialcr.detection.functions import DetectionFunction
from spatialcr.errors import FormulaError, ModelError
from spatialcr.formula.predictors import ANIMAL, SESSION
from spatialcr.formula.specification import Specification
from spatialcr.spatial.compile.cohorts import Cohorts
from spatialcr.spatial.engine.terms.fixes import FixEvidence, Track


class Collars:
    """The collars of all sessions in turn; there may be none.

    Attributes
    ----------
    animal : array
        Each collar's animal, numbered as in `Cohorts`.
    session, row : array
        Its session, and its row in the animal table.
    known_class, tracks
        Its class, or -1; and its fixes, with its animal's detections.
    of_animal : array
        Each animal's collar, or -1.
    """

    def __init__(
        self,
        survey: Survey,
        specification: Specification,
        cohorts: Cohorts,
        function: DetectionFunction,
    ) -> None:
        self._specification, self.density = specification, as_density(function, 2)
        self.parameters = function.parameters[1:]
        self.tracks: list[Track] = []
        self._evidence: list[FixEvidence] = []
        numbers = {name: number for number, name in enumerate(cohorts.everyone.names)}
        animals = []
        for session, fixes in all_fixes(survey.sessions):
            animals += [numbers[session.label, name] for name in fixes.labels(session)]
            row, xy, count = session.located
            for own, match in zip(fixes.by_collar(fixes.xy), fixes.matches(session), strict=True):
                found = session.animal[row] == match
                self.tracks.append(Track(own, np.repeat(xy[found], count[found], axis=0)))
        self.animal = np.array(animals, dtype=np.int64)
        self.session = cohorts.everyone.cohort[self.animal] // cohorts.n_groups
        self.row = cohorts.everyone.row[self.animal]
        self.known_class = cohorts.everyone.known_class[self.animal]
        self.of_animal = np.full(len(numbers), -1)
        self.of_animal[self.animal] = np.arange(len(animals))
        if animals:
            self._refuse_meaningless()

    def _refuse_meaningless(self) -> None:
        specification = self._specification
        for name in self.parameters:
            for variable, level in specification.levels[name].items():
                if level not in (SESSION, ANIMAL):
                    raise FormulaError(
                        f"'{specification.terms[name]}' cannot be fitted with telemetry: "
                        f"{variable!r} is a predictor of the kind '{level}', which a fix has no "
                        f"value of. With fixes, {name} may vary by session, by animal covariate "
                        f"and by class. Put {variable} in the formula for h0."
                    )
        if specification.fixed.get("z", np.inf) <= self.density.least_z:
            raise ModelError(
                "With telemetry a hazard rate needs z above 2: a longer tail has no finite area, "
                "and cannot describe the fixes. Fix z higher, or use another detectfn."
            )

    def by_animal(self) -> dict[str, Ints]:
        """Columns for a table of the animals: none, or the number of `fixes`."""
        counts = np.array([*(len(track.fixes) for track in self.tracks), 0])
        return {"fixes": counts[self.of_animal]} if self.tracks else {}

    @property
    def kinds(self) -> Ints:
        """A number for each collar, shared by those with the same range; -1 if that is unknown."""
        specification = self._specification
        rows = [
            specification.parameters[name].design.row[-len(self.animal) :]
            for name in self.parameters
        ]
        if not any(map(specification.uses_class, self.parameters)):
            return distinct(*rows)[1]
        return np.where(self.known_class < 0, -1, distinct(*rows, self.known_class + 1)[1])

    def log_fixes(self, params: Floats) -> float:
        """What the fixes alone would add to the log-likelihood, each in its best latent state."""
        return float(sum(evidence.log_means(params).sum() for evidence in self._evidence))

    def with_rows(self, name: str, rows: Mapping[str, Ints]) -> Mapping[str, Ints]:
        """The rows to which a parameter is bound, and after them those that the fixes need."""
        if name not in self.parameters or not len(self.animal):
            return rows
        own = {SESSION: self.session, ANIMAL: self.row}
        return {level: np.r_[rows[level], own[level]] for level in own}

    def evidence_rows(self, animals: Ints) -> Ints:
        """For each of a site's animals, its row in that site's `evidence`, or -1."""
        collared = self.of_animal[animals] >= 0
        return np.where(collared, collared.cumsum() - 1, -1)

    def evidence(self, animals: Ints, mask: Mask) -> FixEvidence | None:
        """Call this once the parameters are bound."""
        own = self.of_animal[animals][self.of_animal[animals] >= 0]
        if not len(own):
            return None
        parameters = [self._specification.parameters[name] for name in self.parameters]
        rows = [parameter.design.row[own - len(self.animal)] for parameter in parameters]
        tracks = [self.tracks[collar] for collar in own]
        self._evidence += [
            FixEvidence(self.density, tracks, parameters, rows, mask.xy, mask.spacing)
        ]
        return self._evidence[-1]

"""New surveys from a fitted spatial model."""

from functools import partial

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import Mask
from spatialcr.data.occasions.detectors import never_full
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.predictors import ANIMAL, MASK, RESPONSE, RESPONSES
from spatialcr.simulation.centres import draw_centres
from spatialcr.simulation.landscapes import measured_by
from spatialcr.simulation.processes import run_survey
from spatialcr.simulation.trapping import Encounters, make_session
from spatialcr.spatial.compile.binding import Rows
from spatialcr.spatial.engine.accuracy import reach_for
from spatialcr.spatial.engine.histories.records import N_RESPONSES
from spatialcr.spatial.estimates.totals import Totals
from spatialcr.spatial.sampling.collars import CollarSimulator, Population
from spatialcr.spatial.sampling.linear import LinearTable
from spatialcr.spatial.sampling.losses import Losses
from spatialcr.spatial.sampling.sightings import SightingSimulator


class Simulator:
    """Draws a population in each mask and traps it, with deaths at the observed rates.

    Under the conditional likelihood the population is the Horvitz-Thompson one: each animal caught
    stands for those like it that were missed.
    """

    def __init__(self, totals: Totals, params: Floats) -> None:
        self._target, self._params = totals.target, params
        compiled, specification = totals.compiled, totals.target.specification
        self._scales = totals.scales(params)
        self._reach = reach_for(compiled.study, params, 0.01) * (
            3 if specification.latent.n_nodes > 1 else 1
        )
        self._reach *= compiled.landscape.unit(params)
        tables = [(site, compiled.landscape.table(site, params)) for site in compiled.sites]
        self._distances = {number: table for site, table in tables for number in site.sessions}
        self._names = specification.used(RESPONSE, compiled.function.parameters)
        trapped = np.unique(compiled.cohorts.stratum_cohort // compiled.cohorts.n_groups)
        sessions = totals.target.data.sessions
        used = [compiled.settings.of_session[s][sessions[s].effort.T > 0] for s in trapped]
        self._settings = np.unique(np.concatenate(used))
        self._profiles = np.unique(compiled.cohorts.stratum_profile)
        self._rows, self._positions = self._circumstances()
        self._tables: dict[tuple[str, Mask | None], tuple[Ints, Ints, LinearTable]] = {}
        self._collars = CollarSimulator(totals.target, params)
        self._sightings = SightingSimulator(totals.target, params)
        self._detectors = totals.target.data.detectors
        if not totals.target.choices.saturation:
            # The fitted h0 is already lowered by full traps, so they must not fill a second time.
            self._detectors = tuple(map(never_full, self._detectors))

    def _circumstances(self) -> tuple[Rows, Ints]:
        """Rows of predictors, and their positions by (profile, setting, response)."""
        states = np.arange(2 ** len(self._names))
        responses = (
            sum(((states >> i) & 1) << RESPONSES.index(n) for i, n in enumerate(self._names))
            + 0 * states
        )
        profile, setting, response = np.meshgrid(
            self._profiles, self._settings, responses, indexing="ij"
        )
        rows = self._target.compiled.binder.detection_rows(
            profile.ravel(), (setting * N_RESPONSES + response).ravel()
        )
        return rows, np.arange(profile.size).reshape(profile.shape)

    def _table(self, parameter: Parameter, mask: Mask) -> tuple[Ints, Ints, LinearTable]:
        """Positions by circumstances, what each cell adds to them, and linear predictors."""
        target, name = self._target, parameter.name
        key = name, mask if target.specification.used(MASK, [name]) else None
        if key not in self._tables:
            rows, of_row, of_cell = target.compiled.binder.crossed(name, self._rows, mask)
            table = LinearTable(target.specification, parameter, rows, self._params)
            self._tables[key] = of_row[self._positions], of_cell, table
        return self._tables[key]

    def __call__(self, rng: np.random.Generator) -> Survey:
        survey = self._target.data
        sessions = [self._session(number, rng) for number in range(len(survey.sessions))]
        return Survey(sessions, survey.detector, survey.session_covariates)

    def _session(self, number: int, rng: np.random.Generator) -> Session:
        compiled, session = self._target.compiled, self._target.data.sessions[number]
        drawn = self._population(number, rng)
        (centres, cell, stratum), n_marked = self._sightings.premarked(number, drawn, rng)
        shares = np.exp(compiled.psi.log_classes(self._params)[compiled.psi.design.row[number]])
        kind = rng.choice(len(shares), len(centres), p=shares)
        effect = rng.standard_normal(len(centres))
        profile = np.searchsorted(self._profiles, compiled.cohorts.stratum_profile[stratum])
        # A setting out of use has no parameters; any will do, as its effort is 0.
        settings = np.searchsorted(self._settings[:-1], compiled.settings.of_session[number])

        def hazard(met: Encounters) -> Floats:
            response = sum(
                getattr(met, name).astype(int) << i for i, name in enumerate(self._names)
            )
            place = profile[met.animal], settings[met.occasion, met.trap], response
            values = []
            for parameter in compiled.detection:
                positions, of_cell, table = self._table(parameter, self._target.masks[number])
                if table.constant is not None:
                    values.append(table.constant)
                    continue
                at = positions[place] + (of_cell[cell[met.animal]] if of_cell.any() else 0)
                values.append(table.values(at, kind[met.animal], effect[met.animal]))
            return compiled.function.hazard(met.distance, *values)

        design = session.traps, session.n_occasions
        losses = Losses(session, len(centres), rng)
        measured, reach = measured_by(self._distances[number], centres, hazard, self._reach)
        run = partial(run_survey, centres, *design, rng=rng, reach=reach)
        animals = Population(centres, stratum, kind, effect, pd.DataFrame())
        named = self._sightings.identified(number, animals, n_marked, measured)
        detections = run(self._detectors[number], losses.among_living(named))
        covariates = self._covariates(stratum, kind, rng)
        caught = make_session(
            session.label,
            *design,
            detections,
            animal_covariates=covariates,
            occasion_covariates=session.occasion_covariates,
        )
        caught = losses.recorded(caught, detections[0])
        # Where marks were put on before, only those animals can wear a collar.
        wearers = (part[: n_marked or None] for part in animals._replace(covariates=covariates))
        caught = self._collars(number, caught, Population._make(wearers), rng)
        return self._sightings.counted(number, caught, animals, n_marked, measured, run, rng)

    def _population(self, number: int, rng: np.random.Generator) -> tuple[Floats, Ints, Ints]:
        """Each animal's centre, cell and stratum."""
        compiled = self._target.compiled
        site = next(site for site in compiled.sites if number in site.sessions)
        surfaces = compiled.study.cell_weights(site, self._params) / site.mask.cell_area
        here = compiled.cohorts.stratum_cohort[site.strata] // compiled.cohorts.n_groups == number
        fixed_n = self._target.choices.likelihood == "binomial"
        drawn = [
            draw_centres(site.mask, self._scales[stratum] * surfaces[surface], rng, fixed_n=fixed_n)
            for stratum, surface in zip(site.strata[here], site.stratum_surface[here], strict=True)
        ]
        centres, cells = zip((np.zeros((0, 2)), np.zeros(0, dtype=np.int64)), *drawn, strict=True)
        sizes = np.array([len(own) for own in cells[1:]], dtype=int)
        return np.vstack(centres), np.concatenate(cells), np.repeat(site.strata[here], sizes)

    def _covariates(self, stratum: Ints, kind: Ints, rng: np.random.Generator) -> pd.DataFrame:
        """Those that the model uses. A class is unknown as often as it was in the data."""
        target, cohorts = self._target, self._target.compiled.cohorts
        specification = target.specification
        names = specification.used(ANIMAL, target.compiled.function.parameters)
        like = cohorts.profile_animal[cohorts.stratum_profile[stratum]]
        group = cohorts.stratum_cohort[stratum] % cohorts.n_groups
        columns = {n: specification.predictors.tables[ANIMAL][n].array.take(like) for n in names}
        columns |= {name: column.array.take(group) for name, column in target.groups.items()}
        if target.choices.classes is not None:
            unknown = rng.random(len(kind)) < np.mean(cohorts.known_class < 0)
            codes = np.where(unknown, -1, kind)
            columns[specification.latent.name] = pd.Categorical.from_codes(
                codes, specification.latent.labels
            )
        return pd.DataFrame(columns, index=pd.RangeIndex(len(stratum)))

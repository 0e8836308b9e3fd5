"""The spatial capture-recapture model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.detection.functions import detection_function
from spatialcr.errors import FitWarning, FormulaError, MaskWarning
from spatialcr.formula import predictors as levels
from spatialcr.formula.groups import covariate_levels, group_numbers, group_table
from spatialcr.formula.predictors import Predictors
from spatialcr.formula.specification import Options, Rule, Specification
from spatialcr.formula.starts import starts
from spatialcr.inference.links import LOG, LOGIT
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import Quantity
from spatialcr.models.base import CaptureModel, Problem, Start, digest
from spatialcr.models.results import Results
from spatialcr.spatial import animals, replicas, state
from spatialcr.spatial.accuracy import Integrator, coarse_quadratures, rough_likelihood
from spatialcr.spatial.checks import mask_problems
from spatialcr.spatial.cohorts import Cohorts, survey_predictors
from spatialcr.spatial.derived import Derived
from spatialcr.spatial.doubts import doubts, unknown_densities
from spatialcr.spatial.likelihood import Likelihood
from spatialcr.spatial.mask_check import mask_check
from spatialcr.spatial.masks import coverage_problems
from spatialcr.spatial.realised import realised_abundance
from spatialcr.spatial.simulator import Simulator
from spatialcr.spatial.start import movement_scale, starting_values
from spatialcr.spatial.structure import Structure
from spatialcr.spatial.workspace import threads

_DETECTION_LEVELS = (
    *(levels.SESSION, levels.OCCASION, levels.RESPONSE),
    *(levels.DETECTOR, levels.DETECTOR_OCCASION, levels.ANIMAL),
)


@dataclass(frozen=True)
class Choices:
    """The arguments of `secr` other than the data and the mask, as plain values."""

    formula: Sequence[str]
    detectfn: str
    likelihood: str
    groups: Sequence[str]
    classes: str | None
    fixed: Mapping[str, Any] | None
    links: Mapping[str, str] | None
    n_nodes: int


class SpatialModel(CaptureModel):
    """A spatial model that is ready to fit. Make one with `secr`.

    Attributes
    ----------
    data : Survey
    masks : tuple of Mask
        The mask of each session.
    detectfn, likelihood, formula : str
    """

    _kind = "spatial"
    _title = "Spatial capture-recapture"
    data: Survey
    _kept_pilot: Likelihood | None

    def __init__(
        self,
        survey: Survey,
        masks: Sequence[Mask],
        choices: Choices,
        like: "SpatialModel | None" = None,
    ) -> None:
        self.data, self.masks, self._choices = survey, tuple(masks), choices
        self._function = detection_function(choices.detectfn)
        self.detectfn, self.likelihood = self._function.code, choices.likelihood
        self.nobs = survey.n_animals
        self._sigma: float = like._sigma if like else movement_scale(survey) or masks[0].spacing
        self._coverage = [] if like else coverage_problems(survey, masks, self._sigma)

        predictors = survey_predictors(survey, list({id(m): m for m in masks}.values()))
        table = predictors.tables[levels.ANIMAL]
        self._groups: pd.DataFrame = like._groups if like else group_table(table, choices.groups)
        group = group_numbers(table, self._groups)
        group_animal = np.unique(group, return_index=True)[1]
        if len(group_animal) < len(self._groups):
            # A resample may lack a group, which still needs a row to stand for it.
            predictors.tables[levels.ANIMAL] = pd.concat([table, self._groups])
            group_animal = len(table) + np.arange(len(self._groups))
        self._specification = self._specify(predictors, like)
        conditional = self.likelihood == "conditional"
        cohorts = Cohorts.of(survey, self._specification, group, group_animal, conditional)
        self._structure = Structure(
            survey,
            masks,
            self._specification,
            cohorts,
            group_animal,
            self._function,
            self.likelihood,
        )
        self._forget()

    def _specify(self, predictors: Predictors, like: "SpatialModel | None") -> Specification:
        choices, hazard = self._choices, self._function.is_hazard
        rules = {
            "D": Rule(
                LOG, (levels.SESSION, levels.MASK, levels.ANIMAL), latent=False, unit="per ha"
            ),
            "h0": Rule(LOG if hazard else LOGIT, _DETECTION_LEVELS, is_probability=not hazard),
            "sigma": Rule(LOG, _DETECTION_LEVELS, unit="m"),
            "z": Rule(LOG, _DETECTION_LEVELS),
        }
        names = ["D"] * (self.likelihood != "conditional") + list(self._function.parameters)
        classes = None
        if choices.classes is not None:
            table = predictors.tables[levels.ANIMAL]
            labels = like._specification.latent.labels if like else None
            classes = choices.classes, labels or covariate_levels(table, choices.classes, "classes")
        aliases = {"lambda0" if hazard else "g0": "h0"}
        options = Options(choices.fixed, choices.links, classes, choices.n_nodes, aliases)
        specification = Specification(
            choices.formula,
            {n: rules[n] for n in names},
            predictors,
            options,
            like._specification if like else None,
        )
        for name in names if "D" in names else ():
            for covariate in specification.used(levels.ANIMAL, [name]):
                if covariate not in choices.groups:
                    raise FormulaError(
                        f"'{specification.terms[name]}' uses the animal covariate {covariate!r}, "
                        "which is unknown for animals never caught. It needs one of three things: "
                        f'likelihood="conditional" (for detection only); groups="{covariate}" (a '
                        f'density for each level); or classes="{covariate}" (one density, with '
                        "the proportions estimated and missing values allowed)."
                    )
        return specification

    def fit(
        self,
        *,
        start: Start = None,
        maxiter: int = 500,
        check_mask: bool = True,
        n_jobs: int | None = None,
    ) -> Results:
        """Maximise the likelihood.

        Parameters
        ----------
        start : dict or array, optional
            Natural-scale values of some parameters, such as ``{"sigma": 50}``, or all the
            coefficients. By default they come from the data.
        maxiter : int
            The most steps to take from each start.
        check_mask : bool
            Whether to warn if the buffer or the spacing biases density by more than about 1%.
        n_jobs : int, optional
            Threads; by default one a core, up to 8. The answer does not depend on it.

        Returns
        -------
        Results
        """
        self._forget()
        with threads(n_jobs):
            fit = Results._fit(self, start, maxiter, self._mask_problems if check_mask else None)
        # A model set holds many fits, which must not each hold their matrices.
        self._integrator.current = self._counting(fit._maximum.params).lightened()
        self._kept_pilot = None
        return fit

    def _forget(self) -> None:
        """Start afresh, so that a fit does not depend on what was evaluated before it."""
        self._integrator = Integrator(self._structure)
        self._kept_pilot = None

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_derived"}
        return kept | {"_integrator": Integrator(self._structure), "_kept_pilot": None}

    def _objective(self, params: Floats) -> Likelihood:
        return self._integrator.near(params)

    def _counting(self, params: Floats) -> Likelihood:
        """The likelihood as it stands, for sums that need no histories and so no new checks."""
        return self._integrator.current or self._integrator.near(params)

    def _pilot(self, params: Floats) -> Likelihood | None:
        quadratures = coarse_quadratures(self._structure, params)
        if quadratures is not None:
            self._kept_pilot = rough_likelihood(self._structure, quadratures, params)
        return self._kept_pilot

    def _starts(self, values: Mapping[str, float]) -> list[Floats]:
        start = starting_values(self.data, self._structure, self._sigma, values)
        if self.likelihood == "binomial" and "D" not in values:
            # The mask must hold at least the animals caught in the fullest session.
            cohorts = self._structure.cohorts
            areas = np.repeat([mask.area for mask in self.masks], cohorts.n_groups)
            start["D"] = max(start["D"], 1.1 * (cohorts.stratum_size / areas).max())
        return starts(self._specification, start)

    def _problems(self, maximum: Maximum) -> list[Problem]:
        problems: list[Problem] = [(MaskWarning, text) for text in self._coverage]
        problems += [(FitWarning, text) for text in doubts(self, maximum)]
        return problems + self._quadrature_problems(maximum)

    def _mask_problems(self, maximum: Maximum) -> list[Problem]:
        if not maximum.converged:
            return []
        exact, known = self._counting(maximum.params), not unknown_densities(self, maximum)
        texts = mask_problems(maximum, exact, self._kept_pilot, known)
        return [(MaskWarning, text) for text in texts]

    @cached_property
    def _derived(self) -> Derived:
        return Derived(self)

    def _spatial(self, what: str) -> Derived:
        return self._derived

    def _centres(self, params: Floats) -> pd.DataFrame:
        return animals.centres(self, params)

    def _centre_surface(self, params: Floats, animal: Any, session: Any) -> pd.DataFrame:
        return animals.centre_surface(self, params, animal, session)

    def _realised(self, *arguments: Any) -> pd.DataFrame:
        return realised_abundance(self, *arguments)

    def _mask_check(self, *arguments: Any) -> pd.DataFrame:
        return mask_check(self, *arguments)

    def _abundance(self) -> Quantity:
        return self._derived.abundance(None)

    def _headline(self) -> tuple[str, Quantity]:
        return "Density (animals per hectare)", self._derived.density(None)

    def _membership(self, params: Floats) -> pd.DataFrame:
        return animals.membership(self, params)

    def _label(self) -> str:
        links = [f"{name} link {link}" for name, link in (self._choices.links or {}).items()]
        return f"{self.formula} [{', '.join([self.detectfn, *links])}]"

    def _meaning(self) -> str:
        return self.detectfn

    def _describe(self) -> list[tuple[str, str]]:
        def span(values: Sequence[float]) -> str:
            low, high = (f"{float(f'{v:.6g}'):g}" for v in (min(values), max(values)))
            return low if low == high else f"{low}-{high}"

        survey, masks = self.data, self.masks
        facts = [
            ("Detectors", f"{span([len(s.traps) for s in survey.sessions])} {survey.detector}"),
            ("Sessions", str(len(survey.sessions))),
            ("Occasions", span([session.n_occasions for session in survey.sessions])),
            ("Animals", str(survey.n_animals)),
            ("Detections", str(survey.n_detections)),
            ("Detection function", self._function.name),
            ("Mask area (ha)", span([float(f"{mask.area:.5g}") for mask in masks])),
            ("Mask spacing (m)", span([mask.spacing for mask in masks])),
        ]
        buffers = [mask.buffer for mask in masks if mask.buffer is not None]
        return facts + ([("Buffer (m)", span(buffers))] if buffers else [])

    def _identity(self) -> dict[str, str]:
        survey, latent = self.data, self._specification.latent
        identity = {
            "likelihood": self.likelihood,
            "groups": ", ".join(self._choices.groups) or "none",
            "classes": self._choices.classes or "none",
            "the detector type": survey.detector.replace("single", "multi"),
            "the data's number of sessions": str(len(survey.sessions)),
            "the data's number of animals": str(survey.n_animals),
            "the data's number of detections": str(survey.n_detections),
            "the data's capture histories, detectors or effort": replicas.fingerprint(self),
        }
        if self._choices.classes:
            known = np.bincount(
                self._structure.cohorts.known_class + 1, minlength=latent.n_classes + 1
            )
            identity["the data's classes"] = digest(known)
        if self.likelihood == "binomial":
            identity |= {
                "the mask, in which the binomial likelihood fixes N": self._setting()["mask"]
            }
        return identity

    def _setting(self) -> dict[str, str]:
        facts = [[len(m), m.spacing, *np.round(m.xy.mean(axis=0), 3)] for m in self.masks]
        return {"mask": digest(facts)}

    def _state(self) -> dict[str, Any]:
        return {
            "survey": state.survey_state(self.data),
            "masks": state.masks_state(self.masks),
            "choices": asdict(self._choices),
        }

    @classmethod
    def _from_state(cls, saved: dict[str, Any]) -> Self:
        survey, masks = state.survey_from(saved["survey"]), state.masks_from(saved["masks"])
        return cls(survey, masks, Choices(**saved["choices"]))

    def _with_nodes(self, n_nodes: int) -> Self:
        return type(self)(self.data, self.masks, replace(self._choices, n_nodes=n_nodes), self)

    def _with_data(self, data: Survey) -> Self:
        return type(self)(data, self.masks, self._choices, self)

    def _simulator(self, params: Floats) -> Callable[[np.random.Generator], Survey]:
        return Simulator(self, params)

    def _resample(self, params: Floats, rng: np.random.Generator) -> Survey:
        return replicas.resampled(self, params, rng)

    def _saturated(self, params: Floats) -> tuple[float, int]:
        return replicas.saturated(self, params)

    def _counts(self, data: Survey) -> dict[str, pd.Series]:
        return replicas.tallies(data)

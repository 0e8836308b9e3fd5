"""Spatial formulas bound to a survey and its masks: all that stands on the engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.detection.functions import DetectionFunction, detection_function
from spatialcr.detection.given import STRAIGHT, Given
from spatialcr.errors import FormulaError
from spatialcr.formula import predictors as levels
from spatialcr.formula.groups import covariate_levels, group_numbers, group_table
from spatialcr.formula.predictors import Predictors
from spatialcr.formula.specification import Choices, Rule, Specification
from spatialcr.formula.starts import starts
from spatialcr.inference.links import LOG, LOGIT
from spatialcr.inference.maximum import Maximum
from spatialcr.models.target import CaptureTarget
from spatialcr.spatial.compile.cohorts import Cohorts
from spatialcr.spatial.compile.compiled import CompiledModel
from spatialcr.spatial.compile.landscape import (
    RESISTANCE,
    RESISTANCE_RULE,
    Landscape,
    has_resistance,
)
from spatialcr.spatial.compile.points import about_sigma_apart
from spatialcr.spatial.compile.predictors import survey_predictors
from spatialcr.spatial.compile.relative import relative_rule
from spatialcr.spatial.compile.sightings import PID
from spatialcr.spatial.engine.accuracy import Integrator, Pilot
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.masks import coverage_problems
from spatialcr.spatial.saturation import with_open_times_given
from spatialcr.spatial.sightings import (
    has_pid,
    refuse_meaningless_options,
    refuse_meaningless_responses,
    sighting_starts,
)
from spatialcr.spatial.start import movement_scale, starting_values

_DETECTION_LEVELS = (
    *(levels.SESSION, levels.OCCASION, levels.RESPONSE),
    *(levels.DETECTOR, levels.DETECTOR_OCCASION, levels.ANIMAL),
)
_PID_LEVELS = (
    *(levels.SESSION, levels.OCCASION),
    *(levels.DETECTOR, levels.DETECTOR_OCCASION, levels.ANIMAL),
)


@dataclass(kw_only=True)
class SpatialChoices(Choices):
    """The arguments of `secr` other than the data and the mask."""

    detectfn: str
    classes: str | None = None
    distance: Given = STRAIGHT
    saturation: bool = False


class SpatialTarget(CaptureTarget):
    """With `like`, an earlier target lends its groups and the meaning of its coefficients.

    Attributes
    ----------
    groups : DataFrame
        A row for each group.
    coverage : list of str
        What was amiss between the masks and the detectors, before any fitting.
    last_pilot : Pilot or None
        That of the fit in progress, which the check of the mask uses again.
    """

    data: Survey
    choices: SpatialChoices
    last_pilot: Pilot | None

    def __init__(
        self,
        survey: Survey,
        masks: Sequence[Mask],
        choices: SpatialChoices,
        like: Self | None = None,
    ) -> None:
        self.data, self.masks, self.choices = survey, tuple(masks), choices
        function, likelihood = detection_function(choices.detectfn), choices.likelihood
        refuse_meaningless_options(survey, choices, choices.saturation)
        self.rough_sigma: float = (
            like.rough_sigma if like else movement_scale(survey) or masks[0].spacing
        )
        self.coverage = [] if like else coverage_problems(survey, masks, self.rough_sigma)

        predictors = survey_predictors(survey, list({id(m): m for m in masks}.values()))
        table = predictors.tables[levels.ANIMAL]
        self.groups: pd.DataFrame = like.groups if like else group_table(table, choices.groups)
        group = group_numbers(table, self.groups)
        group_animal = np.unique(group, return_index=True)[1]
        if len(group_animal) < len(self.groups):
            # A resample may lack a group, which still needs a row to stand for it.
            predictors.tables[levels.ANIMAL] = pd.concat([table, self.groups])
            group_animal = len(table) + np.arange(len(self.groups))
        self.specification = self._specify(function, predictors, like)
        refuse_meaningless_responses(survey, self.specification)
        conditional = likelihood == "conditional"
        cohorts = Cohorts.of(survey, self.specification, group, group_animal, conditional)
        landscape = Landscape(survey, masks, self.specification, choices.distance, self.rough_sigma)
        self.compiled = CompiledModel(
            survey,
            masks,
            self.specification,
            cohorts,
            function,
            likelihood,
            landscape,
            saturation=choices.saturation,
        )
        self.study = self.compiled.study
        self.forget()

    def _specify(
        self, function: DetectionFunction, predictors: Predictors, like: Self | None
    ) -> Specification:
        choices, hazard = self.choices, function.is_hazard
        detection = partial(Rule, levels=_DETECTION_LEVELS, last_levels=(levels.MASK,))
        rules = {
            "D": Rule(
                LOG, (levels.SESSION, levels.MASK, levels.ANIMAL), latent=False, unit="per ha"
            ),
            "h0": detection(LOG if hazard else LOGIT, is_probability=not hazard),
            "sigma": detection(LOG, unit="m"),
            "z": detection(LOG),
            PID: Rule(LOGIT, _PID_LEVELS, is_probability=True),
            RESISTANCE: RESISTANCE_RULE,
        }
        conditional = choices.likelihood == "conditional"
        has_formula = any(line.partition("~")[0].strip() == "D" for line in choices.formula)
        if conditional and has_formula:
            rules["D"] = relative_rule(rules["D"], choices, len(self.masks), self.groups)
        names = ["D"] * (has_formula or not conditional) + list(function.parameters)
        names += [PID] * has_pid(self.data)
        names += [RESISTANCE] * has_resistance(choices.formula)
        classes = None
        if choices.classes is not None:
            table = predictors.tables[levels.ANIMAL]
            labels = like.specification.latent.labels if like else None
            classes = choices.classes, labels or covariate_levels(table, choices.classes, "classes")
        aliases = {"lambda0" if hazard else "g0": "h0"} | ({"pID": PID} if PID in names else {})
        rules, earlier = {name: rules[name] for name in names}, like.specification if like else None
        specification = Specification(
            choices, rules, predictors, earlier, aliases=aliases, classes=classes
        )
        for name in (name for name in names if name == "D" or not conditional):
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

    def rebuilt(
        self, data: Survey, choices: SpatialChoices | None = None, masks: Sequence[Mask] = ()
    ) -> Self:
        return type(self)(data, masks or self.masks, choices or self.choices, self)

    def forget(self) -> None:
        """Start afresh, so that a fit does not depend on what was evaluated before it."""
        self._integrator = Integrator(self.study)
        self.last_pilot = None

    def lighten(self, params: Floats) -> None:
        """Drop the large matrices, as a model set holds many fits."""
        self.counting(params).captures.allowance.lighten()
        for term in self.counting(params).others:
            term.lighten()
        for site in self.study.sites:
            site.distance.lighten()
        self.last_pilot = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_integrator": Integrator(self.study), "last_pilot": None}

    def objective(self, params: Floats) -> Likelihood:
        return self._integrator.near(params, self.last_pilot)

    def counting(self, params: Floats) -> Likelihood:
        """The likelihood as it stands, for sums that need no histories and so no new checks."""
        return self._integrator.current or self._integrator.near(params)

    in_hand = counting

    def basis(self, params: Floats) -> Floats:
        return self.compiled.landscape.steadied(super().basis(params))

    def pilot(self, params: Floats) -> Pilot | None:
        if not self.compiled.landscape.is_plain:  # a square of cells may span a barrier
            return None
        sigma = float(np.exp(np.log(self.specification.parameters["sigma"].values(params)).mean()))
        masks = [site.mask for site in self.compiled.sites]
        quadratures = about_sigma_apart(masks, sigma, self.compiled.function.start_z is None)
        if quadratures is not None:
            self.last_pilot = Pilot(self.study, quadratures, params)
        return self.last_pilot

    def widened(self, maximum: Maximum) -> Maximum:
        if not self.choices.saturation:
            return maximum
        return with_open_times_given(self.counting(maximum.params), maximum)

    def starts(self, values: Mapping[str, float]) -> list[Floats]:
        start = starting_values(self.data, self.compiled, self.rough_sigma, values)
        counted = sighting_starts(self.data, self.masks, start, self.compiled.function.is_hazard)
        start |= {name: value for name, value in counted.items() if name not in values}
        if self.choices.likelihood == "binomial" and "D" not in values:
            # The mask must hold at least the animals caught in the fullest session.
            cohorts = self.compiled.cohorts
            areas = np.repeat([mask.area for mask in self.masks], cohorts.n_groups)
            start["D"] = max(start["D"], 1.1 * (cohorts.stratum_size / areas).max())
        if not self.compiled.has_density:
            start["D"] = 1.0  # a level surface, whose height is no coefficient
        return starts(self.specification, start)

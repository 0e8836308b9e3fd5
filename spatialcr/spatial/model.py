"""The spatial capture-recapture model, as users hold it."""

from functools import partial
from typing import Any, cast

from spatialcr.data.survey import Survey
from spatialcr.data.units import PER_KILOMETRE
from spatialcr.entry import entry
from spatialcr.models.base import CaptureModel, spatial
from spatialcr.models.results import Results, fitted
from spatialcr.models.target import Start
from spatialcr.spatial.description import SpatialDescription
from spatialcr.spatial.diagnostics import problems
from spatialcr.spatial.engine.workspace import threads
from spatialcr.spatial.estimates import AllEstimates
from spatialcr.spatial.sampling.sampler import SpatialSampler
from spatialcr.spatial.state import target_from
from spatialcr.spatial.target import SpatialTarget


class SpatialModel(CaptureModel):
    """A spatial model that is ready to fit. Make one with `secr`.

    Attributes
    ----------
    data : Survey
    masks : tuple of Mask
        The mask of each session.
    detectfn, likelihood, formula : str
    per : str
        The unit of area in which its fits report density.
    """

    data: Survey
    target: SpatialTarget
    estimates: AllEstimates

    def __init__(self, target: SpatialTarget) -> None:
        super().__init__(target)
        self.masks, self.detectfn = target.masks, target.compiled.function.code
        self.estimates, self.description = AllEstimates(target), SpatialDescription(target)
        self.sampler = SpatialSampler(self.estimates)
        if target.compiled.landscape.is_linear:
            self._per = PER_KILOMETRE

    @entry
    def fit(
        self,
        *,
        start: Start = None,
        maxiter: int = 500,
        check_mask: bool = True,
        n_jobs: int | None = None,
        progress: bool = True,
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
        progress : bool
            Whether a slow fit shows its progress, on a terminal or in a notebook.

        Returns
        -------
        Results
        """
        self.target.forget()
        with threads(n_jobs):
            fit = fitted(self, start, maxiter, partial(problems, self.estimates, check_mask))
        self.target.lighten(fit.params.to_numpy())
        return fit


def restored_spatial(state: dict[str, Any]) -> SpatialModel:
    """The model that a saved state describes."""
    return SpatialModel(target_from(state))


def spatial_target(fit: Results, what: str) -> SpatialTarget:
    """The target of a spatial fit; for another, an error that says `what` needed it."""
    return cast(AllEstimates, spatial(fit.model, what)).target

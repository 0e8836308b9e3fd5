"""The figures of a report. A new one is a row of `_drawings`, under the case that has it."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from html import escape

from matplotlib.figure import Figure

from spatialcr import plots
from spatialcr.models.base import SpatialEstimates
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results
from spatialcr.progress import tick
from spatialcr.spatial.model import spatial_target

# A caption, and what draws the figure on `ax=`.
Drawing = tuple[str, Callable[..., object]]

_INCHES = (5.6, 4.0)


def figures(fits: ModelSet, best: Results, per: str) -> str:
    drawn = [_figure(*drawing) for drawing in _drawings(fits, best, per)]
    drawn.sort(key=lambda figure: 'class="wide"' in figure)  # so that the others pair off
    return f'<div class="figures">{"".join(drawn)}</div>'


def classes_of(fit: Results) -> list[str]:
    """The `by=` that divides a fit's estimates among its known classes, if it has them."""
    latent = fit.model.target.specification.latent
    known = latent.n_classes > 1 and not latent.is_mixture
    return [*fit.model.target.choices.groups, latent.name] if known else []


def _drawings(fits: ModelSet, best: Results, per: str) -> Iterator[Drawing]:
    if len(fits) > 1:
        yield "The support for each model.", partial(plots.model_table, fits)
    if not isinstance(best.model.estimates, SpatialEstimates):
        yield "First captures, observed and fitted.", partial(plots.removal, best)
        return
    target, by = spatial_target(best, "A report"), classes_of(best) or None
    sessions = target.data.sessions
    if by or len(sessions) * len(target.groups) > 1:  # one point is no figure
        yield "Density, with 95% limits.", partial(plots.density, best, per=per, by=by)
    yield "Detection falls with distance from an animal's centre.", partial(plots.detection, best)

    def mapped(plot: Callable[..., object], **options: object) -> Callable[..., object]:
        return partial(plot, best, panels=True, **options)

    pooled = ", in all sessions" * (len(sessions) > 1)
    yield (
        f"The detections, and each animal's moves between them{pooled}.",
        partial(plots.captures, target.data, panels=True),
    )
    # The maps of a fit show the first session, which may have caught nothing.
    filled = next(session for session in sessions if session.n_animals)
    yield (
        "The likeliest centre of each animal's home range.",
        mapped(plots.centres, session=None if filled is sessions[0] else filled.label),
    )
    if target.compiled.varies_in_space:
        yield "The fitted density in each cell.", mapped(plots.density_surface, per=per)
    if len(target.groups) == 1:
        yield (
            "The chance that an animal centred at each place is detected at all. It should be "
            "near zero at the edge of the grey mask, unless the habitat ends there.",
            mapped(plots.capture_probability),
        )


def _figure(caption: str, draw: Callable[..., object]) -> str:
    figure, image = Figure(figsize=_INCHES, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    is_wide = figure.get_figwidth() > _INCHES[0]
    # Saving would draw the figure once more, only to lay it out.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(image, format="png", dpi=100 if is_wide else 130, metadata={"Software": None})
    tick("figures")
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    picture = f'<img src="{source}" alt="{escape(caption)}">'
    picture = f'<div class="wide">{picture}</div>' if is_wide else picture
    return f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>"

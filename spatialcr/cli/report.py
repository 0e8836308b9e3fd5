"""One self-contained HTML page about a model set."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from spatialcr import __version__, plots
from spatialcr.data.units import density_unit
from spatialcr.io import PathLike, write_text
from spatialcr.models.model_set import ModelSet
from spatialcr.models.summary import number
from spatialcr.spatial.model import spatial_target

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1, li, figcaption { overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .8rem 0; }
th, td { padding: .2rem .7rem; text-align: right; vertical-align: top; }
tbody th, .dataframe tr > :first-child, .models tr > :nth-child(2) { text-align: left; }
tbody th { font-weight: normal; } .simpletable tr:first-child th + th { text-align: right; }
thead { border-bottom: 1px solid #888; }
caption { font-weight: bold; text-align: left; }
.warnings { background: #fff4e0; border-left: 4px solid #D55E00; padding: .6rem 1rem .6rem 2rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); }
figure { margin: .6rem; } img { max-width: 100%; } figcaption { color: #555; font-size: .9em; }
pre { background: #f4f4f4; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""


def write_report(
    fits: ModelSet, path: PathLike, *, title: str, call: str, per: str, notes: Sequence[str]
) -> None:
    """`notes` are the warnings given while the data were read and the models fitted."""
    table, best = fits.table, fits.best
    name, survey = escape(str(table.index[0])), best.model.data
    listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
    sections = {
        "Warnings": f'<ul class="warnings">{listed}</ul>' if notes else "<p>None.</p>",
        "Density": f"<p>Under the best model, <b>{name}</b>, in {density_unit(per)[1]}, with 95% "
        f"limits.</p>{_table(best.density(per=per))}",
        "Models": _table(table.drop(columns="note"), "{:.2f}".format, "models"),
        "Figures": f'<div class="figures">{_figures(fits, per)}</div>',
        "Best model": f'<div class="wide">{best.summary().as_html()}</div>',
        "Data": f"<p>{survey.n_animals} animals and {survey.n_detections} detections. Distances "
        f"are in metres.</p>{_table(survey.movement())}<details><summary>By occasion</summary>"
        f"{_table(survey.summary())}</details>",
        "To reproduce": f"<p>With spatialcr {__version__}:</p><pre>{escape(call)}</pre>",
    }
    body = "\n".join(f"<h2>{heading}</h2>\n{content}" for heading, content in sections.items())
    write_text(
        path,
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n",
    )


def _table(table: pd.DataFrame, shown: Callable[[float], str] = number, kind: str = "") -> str:
    flat = table.reset_index(allow_duplicates=True)
    with pd.option_context("display.max_colwidth", None):
        html = flat.to_html(index=False, border=0, float_format=shown, na_rep="", classes=kind)
    return f'<div class="wide">{html}</div>'


def _figures(fits: ModelSet, per: str) -> str:
    best = fits.best
    first = f"in session {best.model.data.sessions[0].label}"
    drawings = {
        "Density, with 95% limits.": partial(plots.density, best, per=per),
        "The detection function.": partial(plots.detection, best),
        "Detections and moves, in all sessions.": partial(plots.captures, best.model.data),
        f"Home-range centres {first}.": partial(plots.centres, best),
    }
    if spatial_target(best, "A report").compiled.varies_in_space:
        drawings[f"The density surface {first}."] = partial(plots.density_surface, best, per=per)
    if best.density().index.nlevels == 1:
        drawings[f"The reach of the detectors {first}."] = partial(plots.capture_probability, best)
    if len(fits) > 1:
        drawings["Support for each model."] = partial(plots.model_table, fits)
    return "".join(_figure(escape(caption), draw) for caption, draw in drawings.items())


def _figure(caption: str, draw: Callable[..., object]) -> str:
    figure, image = Figure(figsize=(5.6, 4), layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )

"""The page that holds the sections of a report."""

from collections.abc import Sequence
from html import escape

from spatialcr.data.units import USUAL, area_unit
from spatialcr.entry import entry
from spatialcr.errors import ModelError
from spatialcr.io import PathLike, write_text
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { line-height: 1.2; } h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem; }
h3 { font-size: 1rem; margin-bottom: .3rem; }
nav { display: flex; flex-wrap: wrap; gap: .1rem 1.2rem; } a { color: #005a8d; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .8rem 0; }
th, td { padding: .2rem .7rem; text-align: right; vertical-align: top; }
td { white-space: nowrap; } tbody tr:nth-child(even) { background: #f7f7f7; }
.words { text-align: left; white-space: normal; }
blockquote { margin: 1rem 0; padding-left: 1rem; border-left: 4px solid #ccc; }
thead { border-bottom: 1px solid #888; } thead th { vertical-align: bottom; }
dl { display: grid; grid-template-columns: fit-content(50%) 1fr; gap: .1rem 1.2rem; }
dt { color: #555; } dd { margin: 0; overflow-wrap: anywhere; }
.warnings, .passed { border-left: 4px solid; margin: 0; padding: .6rem 1rem .6rem 2rem; }
.warnings { background: #fff4e0; border-color: #D55E00; }
.passed { background: #eef8f4; border-color: #009E73; list-style: "\\2713  "; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); }
figure { margin: .6rem 0; padding: 0 .4rem; min-width: 0; } img { max-width: 100%; }
figcaption { color: #555; font-size: .9em; }
figure:has(.wide) { grid-column: 1 / -1; } figure .wide img { min-width: 44rem; }
figure:last-child:nth-child(odd) > img { max-width: min(100%, 31rem); }
pre { background: #f4f4f4; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; }
@media (max-width: 30rem) { table { font-size: .8em; } th, td { padding: .2rem .25rem; }
                            th { font-weight: normal; color: #555; } }
@media print { nav { display: none; } figure, tr { break-inside: avoid; } }
"""


@entry
def write_report(
    fits: Results | ModelSet,
    path: PathLike,
    *,
    title: str = "Capture-recapture analysis",
    per: str = USUAL,
    notes: Sequence[str] = (),
    call: str = "",
) -> None:
    """Write a web page of the estimates, checks, figures and methods. It needs no other file.

    Parameters
    ----------
    fits : Results or ModelSet
        Of a set, the page compares the models and then reports the best.
    path : str or Path
    title : str
    per : {"ha", "km2", "100km2"}
        The unit of area: the hectare, unless the model was given a `per` of its own.
    notes : list of str
        Other warnings to list, such as those given when the data were read.
    call : str
        The command or code that made the fits, to be shown as it is.
    """
    from spatialcr.report.sections import SECTIONS, Subject  # matplotlib is slow to import

    if isinstance(fits, Results):
        fits = ModelSet({fits.model.description.label: fits})
    if not isinstance(fits, ModelSet):
        raise ModelError(f"A report is of a fit or a model set, not of {type(fits).__name__}.")
    notes = [notes] if isinstance(notes, str) else notes
    subject = Subject(fits, fits.best, area_unit(per, fits.best.model.per), notes, call)
    written = {heading: text for heading, write in SECTIONS.items() if (text := write(subject))}
    links = "".join(f'<a href="#s{n}">{heading}</a>' for n, heading in enumerate(written))
    body = "\n".join(
        f'<h2 id="s{n}">{heading}</h2>\n{text}' for n, (heading, text) in enumerate(written.items())
    )
    write_text(
        path,
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n<nav>{links}</nav>\n{body}\n</body></html>\n",
    )

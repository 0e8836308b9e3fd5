"""The bundled example survey."""

from pathlib import Path

from spatialcr.data.survey import Survey
from spatialcr.io import read_survey


def example_files() -> tuple[Path, Path]:
    """Return the paths of the capture file and the trap file of `example_survey`."""
    folder = Path(__file__).resolve().parent / "example_data"
    return folder / "vireo_captures.txt", folder / "vireo_traps.txt"


def example_survey() -> Survey:
    """Return a simulated 12-year mist-netting study of red-eyed vireos.

    The data are simulated, with the design and the estimates of Borchers and Efford (2008,
    Table 4): sessions "1961" to "1972", 4 x 11 multi-catch nets and 6 occasions. The true model
    is ``"D ~ year; h0 ~ b; sigma ~ C(year)"`` with ``detectfn="HR"`` and ``buffer=500``. Density
    falls by 5% a year, from 2.31 birds per hectare in 1961 to 1.34 in 1972; h0 is 0.186, and
    0.081 after capture; sigma is 27 to 50 m; z is 2.78.
    """
    return read_survey(*example_files(), detector="multi", n_occasions=6)

"""Files as people save them: tables, DENSITY and MARK formats, camera records and GIS.

The rest of the package imports from here, and not from the folders inside.
"""

from spatialcr.data.histories import Histories
from spatialcr.io.archive import DAMAGE, damaged, read_archive, write_archive
from spatialcr.io.cameras import read_camera_survey
from spatialcr.io.captures import detectors_named_in
from spatialcr.io.export import write_table
from spatialcr.io.files import PathLike, write_text
from spatialcr.io.histories import read_histories
from spatialcr.io.histories_columns import NoHistoriesError
from spatialcr.io.mark import write_mark
from spatialcr.io.masks import add_covariates, make_mask, read_mask
from spatialcr.io.polygons import Polygons, read_polygons
from spatialcr.io.rasters import write_geotiff
from spatialcr.io.report import DataProblems, logger
from spatialcr.io.surveys import read_survey, read_traps
from spatialcr.io.writing import write_mask, write_survey, write_traps

__all__ = [
    "DAMAGE",
    "DataProblems",
    "Histories",
    "NoHistoriesError",
    "PathLike",
    "Polygons",
    "add_covariates",
    "damaged",
    "detectors_named_in",
    "logger",
    "make_mask",
    "read_archive",
    "read_camera_survey",
    "read_histories",
    "read_mask",
    "read_polygons",
    "read_survey",
    "read_traps",
    "write_archive",
    "write_geotiff",
    "write_mark",
    "write_mask",
    "write_survey",
    "write_table",
    "write_text",
    "write_traps",
]

"""Files as people save them: tables, DENSITY and MARK formats, camera records and GIS."""

from spatialcr.io.cameras import read_camera_survey
from spatialcr.io.export import write_table
from spatialcr.io.histories import read_histories
from spatialcr.io.mark import write_mark
from spatialcr.io.masks import add_covariates, make_mask, read_mask
from spatialcr.io.rasters import write_geotiff
from spatialcr.io.surveys import read_survey, read_traps
from spatialcr.io.writing import write_mask, write_survey, write_traps

__all__ = [
    "add_covariates",
    "make_mask",
    "read_camera_survey",
    "read_histories",
    "read_mask",
    "read_survey",
    "read_traps",
    "write_geotiff",
    "write_mark",
    "write_mask",
    "write_survey",
    "write_table",
    "write_traps",
]

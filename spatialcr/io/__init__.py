"""Files as people save them: tables, DENSITY and MARK formats, camera records and GIS.

The rest of the package imports from here, and not from the folders inside.
"""

from spatialcr.io.archive import DAMAGE, damaged, read_archive, write_archive
from spatialcr.io.cameras.reading import read_camera_survey
from spatialcr.io.cameras.recognising import is_camera_study
from spatialcr.io.gis.alignment import mask_in_system
from spatialcr.io.gis.geotiff import write_geotiff
from spatialcr.io.gis.habitat import make_mask
from spatialcr.io.gis.layers import Layer, is_layer, read_layer, read_polygons
from spatialcr.io.gis.masks import read_mask, write_mask
from spatialcr.io.gis.sampling import add_covariates
from spatialcr.io.histories.columns import NoHistoriesError
from spatialcr.io.histories.container import Histories
from spatialcr.io.histories.reading import read_histories
from spatialcr.io.histories.writing import write_mark
from spatialcr.io.sightings.reading import add_sightings
from spatialcr.io.surveys.captures import detectors_named_in
from spatialcr.io.surveys.reading import read_survey, read_traps
from spatialcr.io.surveys.writing import write_survey, write_traps
from spatialcr.io.tables.export import write_table
from spatialcr.io.tables.files import PathLike, write_text
from spatialcr.io.tables.report import DataProblems, logger
from spatialcr.io.telemetry.reading import add_telemetry

__all__ = [
    "DAMAGE",
    "DataProblems",
    "Histories",
    "Layer",
    "NoHistoriesError",
    "PathLike",
    "add_covariates",
    "add_sightings",
    "add_telemetry",
    "damaged",
    "detectors_named_in",
    "is_camera_study",
    "is_layer",
    "logger",
    "make_mask",
    "mask_in_system",
    "read_archive",
    "read_camera_survey",
    "read_histories",
    "read_layer",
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

"""Telling a camera study's files from capture and trap files."""

import warnings
from collections.abc import Sequence

from spatialcr.errors import SpatialCRError
from spatialcr.io.cameras.deployments import DEPLOYMENTS
from spatialcr.io.cameras.packages import open_package
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.report import logger


def is_camera_study(records: str, others: Sequence[str], encoding: str | None = None) -> bool:
    """Whether the files are a Camtrap DP, or records with deployments and perhaps stations."""
    if not others:
        return open_package(records) is not None
    return len(others) <= 2 and any(_has_deployments(file, encoding) for file in others)


def _has_deployments(file: str, encoding: str | None) -> bool:
    # Reading the survey gives any notes and warnings again.
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = Reader([DEPLOYMENTS], None, encoding, None).cells(file, DEPLOYMENTS)
    except SpatialCRError:
        return False
    finally:
        logger.disabled = was_disabled
    keys = {column.key for column in table.columns}
    return all(keys.intersection(DEPLOYMENTS.roles[role][0]) for role in ("setup", "retrieval"))

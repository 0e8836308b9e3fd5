"""Reading saved results."""

import os

from spatialcr.io import DAMAGE, damaged, read_archive
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results
from spatialcr.models.results.storage import restored
from spatialcr.nonspatial.model import restored_closed
from spatialcr.spatial.model import restored_spatial


def load(path: str | os.PathLike[str]) -> Results | ModelSet:
    """Read a fit or a model set that `save` wrote. Nothing in the file is run.

    Raises
    ------
    DataError
        If the file is damaged, or comes from a newer version.
    FileError
        If it cannot be opened.
    """
    content = read_archive(path)
    kinds = {"spatial": restored_spatial, "closed": restored_closed}
    try:
        if content["content"] == "fit":
            return Results(*restored(content["fit"], kinds))
        fits = {str(saved["name"]): Results(*restored(saved, kinds)) for saved in content["fits"]}
        failures = {str(name): (str(model), str(why)) for name, model, why in content["failures"]}
        return ModelSet(fits, failures, str(content["criterion"]))
    except DAMAGE as error:
        raise damaged(path, error) from error

"""Made-up objects in the shapes that R and secr give them, written with rdata."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from rdata.conversion import convert_python_to_r_data
from rdata.conversion.to_r import build_r_list, build_r_object
from rdata.parser import RObjectType
from rdata.unparser import unparse_file


@dataclass(frozen=True)
class R:
    """A vector or list with attributes."""

    value: object
    attributes: dict

    def having(self, **attributes):
        return replace(self, attributes=self.attributes | attributes)


def frame(table, classes=(), **attributes):
    table = pd.DataFrame(table)
    counted = isinstance(table.index, pd.RangeIndex)
    rows = np.ma.array([0, -len(table)], np.int32, mask=[1, 0]) if counted else list(table.index)
    own = {"names": list(table), "class": [*classes, "data.frame"], "row.names": rows}
    return R(tuple(_column(column) for _, column in table.items()), own | attributes)


def array(values, **attributes):
    values = np.asarray(values, float)
    return R(values.ravel("F"), {"dim": np.array(values.shape, np.int32), **attributes})


def named(parts, *classes):
    return R(tuple(parts.values()), {"names": list(parts), "class": list(classes) or None})


def traps_of(traps, detector):
    """Our `Traps` as secr's."""
    covariates = traps.covariates.copy()
    series = {}
    for name, values in traps.occasion_covariates.items():
        series[name] = len(covariates.columns) + 1.0 + np.arange(values.shape[1])
        covariates[[f"{name}{k}" for k in range(values.shape[1])]] = values
    return frame(
        pd.DataFrame(traps.xy, list(traps.ids), ["x", "y"]),
        ["traps"],
        detector=[detector],
        usage=None if traps.usage is None else array(traps.usage),
        covariates=frame(covariates),
        timevaryingcov=named(series) if series else None,
    )


def capthist_of(survey):
    """Our `Survey` as secr's."""
    parts = {}
    for each in survey.sessions:
        cells = np.zeros((each.n_animals, each.n_occasions, len(each.traps)))
        fatal = each.died[each.animal] & (each.occasion + 1 == each.occasions_alive[each.animal])
        cells[each.animal, each.occasion, each.trap] = np.where(fatal, -each.count, each.count)
        parts[each.label] = array(
            cells,
            dimnames=(list(each.animal_ids) or None, None, None),
            traps=traps_of(each.traps, survey.detector),
            covariates=frame(each.animal_covariates),
            session=[each.label],
            **{"class": ["capthist"]},
        )
    return named(parts, "capthist", "list") if len(parts) > 1 else parts[each.label]


def save(path, value=None, *, version=3, compression="gzip", **objects):
    """saveRDS(value), or save(objects)."""
    data = convert_python_to_r_data(0, format_version=version)
    data.object = _pairs(objects) if objects else _node(value)
    unparse_file(path, data, file_type="rda" if objects else "rds", compression=compression)
    return path


def _column(column):
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = np.ma.masked_equal(column.cat.codes.to_numpy(np.int32) + 1, 0)
        return R(codes, {"levels": list(column.cat.categories), "class": ["factor"]})
    if column.dtype.kind in "iuf":
        return column.to_numpy(float)
    return [None if pd.isna(cell) else str(cell) for cell in column]


def _pairs(values):
    return build_r_list(
        [
            (build_r_object(RObjectType.SYM, value=_node([name]).value[0]), _node(value))
            for name, value in values.items()
            if value is not None
        ]
    )


def _node(value):
    """A tuple is an R list, and a list is text."""
    if isinstance(value, R):
        node = _node(value.value)
        node.attributes, node.info.attributes = _pairs(value.attributes), True
        node.info.object = bool(value.attributes.get("class"))
        return node
    if isinstance(value, tuple):
        return build_r_object(RObjectType.VEC, value=list(map(_node, value)))
    if isinstance(value, list):
        return convert_python_to_r_data(np.array(value, object)).object
    return convert_python_to_r_data(value).object

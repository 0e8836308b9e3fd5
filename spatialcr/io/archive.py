"""The file format of saved results: gzipped JSON, with arrays and tables stored once each."""

import gzip
import json
import os
import zlib
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import DataError, FileError
from spatialcr.io.tables.files import PathLike, replacing

FORMAT, VERSION = "spatialcr results", 2
_LARGEST, _PIECE = 2**31, 2**20
_DTYPES = {"f": "float", "i": "int", "u": "int", "b": "bool"}


def write_archive(content: dict[str, Any], path: PathLike) -> None:
    """Write dicts, lists, scalars, arrays and DataFrames, all or nothing."""
    pool: dict[str, int] = {}
    body = json.dumps(_packed(content, pool))
    head = f'"format": "{FORMAT}", "version": {VERSION}'
    text = f'{{{head}, "body": {body}, "pool": [{", ".join(pool)}]}}'
    with replacing(path) as temporary:
        temporary.write_bytes(gzip.compress(text.encode(), compresslevel=6, mtime=0))


def read_archive(path: PathLike) -> dict[str, Any]:
    """Read what `write_archive` wrote. Nothing in the file is run."""
    try:
        document = json.loads(_inflated(path))
        known, version = document["format"] == FORMAT, int(document["version"])
    except (gzip.BadGzipFile, EOFError, zlib.error, *DAMAGE) as error:
        raise damaged(path, error) from error
    except OSError as error:
        raise FileError(f"{path} cannot be opened: {error.strerror}. Check the path.") from error
    if known and version > VERSION:
        raise DataError(
            f"{path} is in format version {version}, from a newer spatialcr; this one reads up to "
            f"version {VERSION}. Upgrade spatialcr."
        )
    try:
        if not known:
            raise ValueError("another format")
        return _unpacked(document["body"], [_restored(item) for item in document["pool"]])
    except DAMAGE as error:
        raise damaged(path, error) from error


def _inflated(path: PathLike) -> bytearray:
    """Read piece by piece: one large read would set its whole size aside, whatever the file's."""
    text = bytearray()
    with gzip.open(os.path.expanduser(path)) as file:
        while piece := file.read(_PIECE):
            if not text and not piece.lstrip().startswith(b"{"):
                raise ValueError("another format")
            text += piece
            if len(text) > _LARGEST:
                raise ValueError("it unpacks to more than 2 GiB")
    return text


# What a file of the wrong shape raises on its way through the readers.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def damaged(path: PathLike, error: Exception) -> DataError:
    return DataError(
        f"{path} is damaged, or is not a file that save() wrote ({type(error).__name__}: "
        f"{str(error)[:500]}). Restore it from a copy, or fit the model again."
    )


def _packed(value: Any, pool: dict[str, int]) -> Any:
    if isinstance(value, pd.DataFrame | np.ndarray):
        record = _table(value) if isinstance(value, pd.DataFrame) else _array(value)
        return {"$": pool.setdefault(json.dumps(record, allow_nan=False), len(pool))}
    if isinstance(value, dict):
        return {key: _packed(item, pool) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_packed(item, pool) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, pool: list[Any]) -> Any:
    if isinstance(value, dict):
        if set(value) == {"$"}:
            return pool[value["$"]]
        return {key: _unpacked(item, pool) for key, item in value.items()}
    return [_unpacked(item, pool) for item in value] if isinstance(value, list) else value


def _scalar(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value):
        return None
    plain = isinstance(value, int | float) and abs(value) != np.inf
    return value if plain else str(value)


def _array(array: np.ndarray) -> dict[str, Any]:
    dtype = _DTYPES.get(array.dtype.kind, "object")
    values = array.ravel().tolist() if dtype != "object" else array.ravel()
    if dtype == "object" or not np.isfinite(array).all():
        values = [_scalar(value) for value in values]
    return {"dtype": dtype, "shape": list(array.shape), "values": values}


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    columns = []
    for name, column in frame.items():
        record = {"name": _scalar(name)}
        if isinstance(column.dtype, pd.CategoricalDtype):
            record["levels"] = [_scalar(level) for level in column.cat.categories]
        columns.append(record | _array(np.asarray(column)))
    return {"rows": len(frame), "columns": columns}


def _restored(record: dict[str, Any]) -> Any:
    if "columns" not in record:
        dtype = {"float": float, "int": np.int64, "bool": bool, "object": object}[record["dtype"]]
        return np.array(record["values"], dtype=dtype).reshape(record["shape"])
    rows, columns = pd.RangeIndex(record["rows"]), {}
    for column in record["columns"]:
        values = _restored(column)
        if "levels" in column:
            values = pd.Categorical(values, categories=column["levels"])
        columns[column["name"]] = pd.Series(values, index=rows, dtype=values.dtype)
    return pd.DataFrame(columns, index=rows)

"""Finding the tables of a data package: a folder, a zip file or its datapackage.json."""

import gzip
import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import pandas as pd

from spatialcr.errors import DataError, FileError
from spatialcr.io.tables.files import File, read_bytes
from spatialcr.io.tables.reading import Source

_DESCRIPTOR = "datapackage.json"


@dataclass(frozen=True)
class Package:
    """A package's `name` for messages, its descriptor, and a way to read a file of it."""

    name: str
    descriptor: dict[str, Any]
    load: Callable[[str], bytes]

    def table(self, name: str, encoding: str | None) -> Source:
        """The resource of that name; with no descriptor, the CSV file."""
        listed = self.descriptor.get("resources", [{"name": name, "path": f"{name}.csv"}])
        resources = [each for each in listed if isinstance(each, dict)]
        resource = next((each for each in resources if each.get("name") == name), {})
        if isinstance(rows := resource.get("data"), list) and rows:
            headed = isinstance(rows[0], list)
            return pd.DataFrame(rows[1:], columns=rows[0]) if headed else pd.DataFrame(rows)
        if not (path := resource.get("path")):
            raise DataError(f"{self.name} lists no table of {name}, so it is not a Camtrap DP.")
        paths = list(map(str, path if isinstance(path, list) else [path]))
        parts = [self._content(each) for each in paths]
        content = b"\n".join(part.rstrip(b"\r\n") for part in parts) if parts[1:] else parts[0]
        own = encoding or resource.get("encoding")
        return File(f"{self.name}/{' + '.join(paths)}", content, own)

    def _content(self, path: str) -> bytes:
        parsed = PureWindowsPath(path)
        if "://" in path or parsed.anchor or ".." in parsed.parts:
            raise DataError(
                f"{self.name} refers to {path!r}, which is outside the package and is not opened. "
                "Fetch the observations and the deployments, and give the two files."
            )
        content = self.load(path)
        try:
            return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"{self.name}/{path} is damaged ({error}).") from error


def open_package(source: Any) -> Package | None:
    """The package at a path, or None if the path is not of that sort."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))
    if path.suffix.casefold() == ".zip" and not path.is_dir():
        return _zipped(path)
    if not path.is_dir() and path.suffix.casefold() != ".json":
        return None
    file = path / _DESCRIPTOR if path.is_dir() else path
    described = not path.is_dir() or file.exists()
    descriptor = _descriptor(read_bytes(file), str(file)) if described else {}
    return Package(str(file.parent), descriptor, lambda name: read_bytes(file.parent / name))


def _zipped(path: Path) -> Package:
    try:
        archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise DataError(f"{path} is damaged, or is not a zip file ({error}).") from error
    members = list(map(PurePosixPath, archive.namelist()))
    described = [each for each in members if each.name == _DESCRIPTOR]
    roots = described or [each for each in members if each.name == "observations.csv"]
    if len(roots) != 1:
        raise DataError(
            f"{path} must hold one {_DESCRIPTOR}, and holds {len(described)}. Unzip it, and give "
            "the observations and the deployments."
        )

    def load(name: str) -> bytes:
        try:
            return archive.read(str(roots[0].parent / name))
        except KeyError:
            raise FileError(f"There is no file {name} in {path}.") from None
        except Exception as error:  # damage, a password, or an unusual compression
            raise DataError(f"Cannot unpack {name} from {path} ({error}).") from error

    descriptor = _descriptor(load(_DESCRIPTOR), f"{path}/{_DESCRIPTOR}") if described else {}
    return Package(str(path / roots[0].parent), descriptor, load)


def _descriptor(content: bytes, name: str) -> dict[str, Any]:
    try:
        descriptor = json.loads(content)
    except ValueError as error:
        raise DataError(f"{name} is not valid JSON ({error}). Export it again.") from error
    if not isinstance(descriptor, dict) or not isinstance(descriptor.get("resources"), list):
        raise DataError(f"{name} lists no resources, so it is not a Camtrap DP.")
    return descriptor

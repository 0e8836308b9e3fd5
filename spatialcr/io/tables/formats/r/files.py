"""Opening an .rds or .RData file, and finding the object that is meant."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from typing import IO, Any

from spatialcr.errors import DataError, listing, suggest
from spatialcr.io.tables.files import File
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.report import Place

SUFFIXES = (".rds", ".rdata", ".rda")
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_HEADER = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\0\2\3]\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")


def recognises(file: File) -> bool:
    if file.name.casefold().endswith(SUFFIXES):
        return True
    try:
        return bool(_HEADER.match(_stream(file).read(20)))
    except Exception:  # each kind of compression has errors of its own
        return False


def top_object(file: File) -> RValue:
    """The object in an .rds file, or the list of those in an .RData file; or its "#part"."""
    from spatialcr.io.tables.formats.r.parsing import parse

    try:
        data = _stream(file).read()
        if not _HEADER.match(data):
            raise ValueError("it does not start as one; nor does one with zstd compression")
        tree = parse(data)
    except Exception as error:  # a damaged file can raise nearly anything
        raise DataError(
            f"{file.name} is damaged, or is not an R data file ({str(error) or 'bad length'}). In "
            "R, save the data alone with saveRDS(x, 'x.rds')."
        ) from error
    value = RValue(tree.object, file.name, file.encoding or tree.extra.encoding)
    for name in file.part.split("$") if file.part else ():
        value = _part(value, name.strip("` "))
    return value


def candidates(value: RValue, suits: Callable[[RValue], bool]) -> list[RValue]:
    """The object if it suits, or else those in it that do. Fitted models are not looked into."""
    if suits(value):
        return [value]
    if set(value.classes) - {"list"}:
        return []
    return [each for _, part in value.items() for each in candidates(part, suits)]


def only(found: list[RValue], within: RValue, what: str) -> RValue:
    """The one candidate, or an error that shows how to name one."""
    if len(found) > 1:
        names = [each.source.rpartition("#")[2] for each in found]
        raise DataError(
            f"{within.source} has more than one object that could be the {what}: "
            f"{listing(names, 20)}. Name one, as in {found[0].source!r}."
        )
    if not found:
        plain = within.is_list and not set(within.classes) - {"list"}
        parts = [f"{name} ({_kind(part)})".lstrip() for name, part in within.items()]
        held = f"holds {listing(parts, 20) or 'nothing'}" if plain else f"is {_kind(within)}"
        raise DataError(f"{within.source} has no {what}: it {held}.")
    if found[0] is not within:
        Place(within.source).note(f"the {what} came from {found[0].source}.")
    return found[0]


def _stream(file: File) -> IO[bytes]:
    raw = io.BytesIO(file.content)
    openers = (opener for mark, opener in _COMPRESSED.items() if file.content.startswith(mark))
    return next(openers, lambda stream: stream)(raw)


def _part(value: RValue, name: str) -> RValue:
    """A list's part by name, or else by its place from 1."""
    parts = [] if "data.frame" in value.classes else value.items()
    by_name = {str(place): part for place, (_, part) in enumerate(parts, 1)} | dict(parts)
    if name in by_name:
        return by_name[name]
    names = [each for each, _ in parts if each]
    known = f"It has {listing(names, 20)}." if names else "It has no named parts."
    raise DataError(f"{value.source} has no object {name!r}.{suggest(name, names)} {known}")


def _kind(value: RValue) -> str:
    if value.classes:
        return f"of class {value.classes[0]}"
    kinds = {"CLO": "a function", "VEC": "a list", "ENV": "an environment"}
    return kinds.get(value.type, "an array" if value.shape else "a vector or the like")

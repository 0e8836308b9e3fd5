"""Opening, decoding and safely replacing files."""

import codecs
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from spatialcr.errors import DataError, DataWarning, FileError, suggest, warn
from spatialcr.io.tables.values import tidied

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class File:
    """A file's `name` for messages, its bytes, the user's `encoding`, and any "#part" asked for."""

    name: str
    content: bytes
    encoding: str | None = None
    part: str | None = None


def existing_file(path: PathLike) -> Path:
    """The path, or a FileError that says why there is no such file."""
    file = Path(os.path.expanduser(path))
    if os.path.isdir(file):
        raise FileError(f"{path} is a folder. Give the path of a file.")
    if not os.path.exists(file):
        neighbours = []
        with suppress(OSError, ValueError):
            neighbours = os.listdir(file.parent)
        raise FileError(f"There is no file {path}.{suggest(file.name, neighbours)}")
    return file


def split_part(path: PathLike, suffixes: tuple[str, ...]) -> tuple[str, str | None]:
    """Split "book.xlsx#Sheet2" into the file and the sheet or layer."""
    name = os.fspath(path)
    match = re.fullmatch(rf"(.*(?:{'|'.join(map(re.escape, suffixes))}))#(.+)", name, re.IGNORECASE)
    is_file = os.path.exists(os.path.expanduser(name))
    return (match[1], match[2]) if match and not is_file else (name, None)


def read_bytes(path: PathLike) -> bytes:
    file = existing_file(path)
    try:
        return file.read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from error


def decode(file: File) -> tuple[str, str]:
    """The text of a file, with every line ending in a newline, and the name of its encoding."""
    data, source = file.content, file.name
    encoding = _marked_encoding(data) or file.encoding
    try:
        text = data.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise DataError(f"encoding={encoding!r} is not known. Try 'cp1250' or 'cp932'.") from None
    except UnicodeError as error:
        if encoding:
            raise DataError(f"{source} is damaged, or is not {encoding} text: {error}.") from None
        text, encoding = _decode_legacy(data, source), "cp1252"
    text = tidied(text.rstrip("\x00\x1a"))
    if any(chr(control) in text for control in range(9)):
        raise DataError(f"{source} is not a text file. Save it as CSV or as an .xlsx workbook.")
    for ending in "\r\r\n", "\r\n", "\r":
        text = text.replace(ending, "\n")
    return text, encoding or "utf-8"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return None


def _decode_legacy(data: bytes, source: str) -> str:
    # The five bytes that Windows-1252 leaves out stay distinct, so that labels never merge.
    table = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)}
    mixed = data.decode("utf-8", "surrogateescape")
    if 2 * len(re.findall("[\udc80-\udcff]", mixed)) < len(re.findall(r"[^\x00-\x7f]", mixed)):
        # UTF-8 with a few bytes pasted in from elsewhere
        text = mixed.translate({0xDC00 + byte: table[byte] for byte in range(128, 256)})
    else:
        text = data.decode("latin-1").translate(table)
    example = re.search(r"\w{0,12}[^\x00-\x7f]+\w{0,12}", text)
    if example and "\x00" not in text:
        warn(
            f"{source} is not UTF-8, so it was read as Windows-1252. If {example[0][:30]!r} is "
            "misspelt, give its code page, such as encoding='cp1250'. Numbers are not affected.",
            DataWarning,
        )
    return text


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only if the block succeeds.

    A failed or interrupted write leaves any earlier file as it was. The temporary path has the
    same suffix. An OSError becomes a FileError.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if not target.parent.is_dir():
        raise FileError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and not target.is_file():
        raise FileError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except FileError:
        raise
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())

"""Cutting text into rows of cells."""

import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress, dropwhile, islice, repeat
from operator import contains

import pandas as pd

from spatialcr.errors import DataError
from spatialcr.io.tables.values import SPREADSHEET_ERRORS, is_number

Row = tuple[str, ...]

SPACES = " "
SPACES_OR_COMMAS = " ,"
SEPARATOR_NAMES = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    SPACES: "spaces",
    SPACES_OR_COMMAS: "spaces or commas",
}

_RIVALS = {";": ("|", ",", None), "|": (",", None)}  # None splits at spaces
_SAMPLE = 200
_BULK = 5000
_LONGEST_CELL_IN_LINES = 50
_ERROR = "|".join(re.escape(error[1:]) for error in SPREADSHEET_ERRORS)
_COMMENT_LINE = re.compile(rf'[\s,;]*(?:#|"#(?!\d))(?!{_ERROR})', re.IGNORECASE)
_QUOTED = r'"[^"]*"'
_WORDS = {
    SPACES: re.compile(r""""(?:\\"|[^"])*"|(?<!\S)'[^']*'(?!\S)|[^\s"]+"""),
    SPACES_OR_COMMAS: re.compile(r'"[^"]*"|[^\s,"]+'),
}
_ODD_QUOTES = ("'", "\u201c", "\u2018", '="')
_WRAPPED = re.compile("=?\"(.*)\"|'(.*)'|\u201c(.*)\u201d|\u2018(.*)\u2019")
# The apostrophe that keeps a label from being a spreadsheet's formula
_GUARDED = re.compile(r"""("?)'('*[-=+@](?:.*[^'])?)\1""")
_TWO_FIELDS = re.compile(r"^/\s|^-?[\d.]+\s+(/|-?[\d.]+(\s|$))")
_SPACED_THOUSANDS = re.compile(r"-?\d{1,3}(\s\d{3})+([.,]\d+)?")


@dataclass
class Grid:
    """The rows of a file or sheet that are not empty, and the comments above and among them."""

    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    comments: list[tuple[int, Row]] = field(default_factory=list)
    separator: str | None = None


def is_comment(line: str) -> bool:
    return _COMMENT_LINE.match(line) is not None


def usual_width(rows: Iterable[Sequence[str]]) -> int:
    """The commonest number of cells in a row; of equals, the one that is met last."""
    return Counter(reversed([len(row) for row in rows])).most_common(1)[0][0]


def split_text(text: str, source: str, min_columns: int) -> Grid:
    """Find the separator and split every line."""
    declared = re.match(r'"?sep=([\t;|,])"?[;,]*\n', text)
    lines = text.split("\n")
    comments = []
    marked = list(compress(range(len(lines)), map(contains, lines, repeat("#"))))
    for index in [index for index in marked if is_comment(lines[index])]:
        comments.append((index + 1, lines[index]))
        lines[index] = ""
    if declared:
        lines[0] = ""
    head = "\n".join(_uncommented(line, ",") for line in islice(filter(str.strip, lines), _SAMPLE))
    if not head:
        return Grid()
    sample = re.sub(_QUOTED, lambda cell: cell[0].replace("\n", " "), head).split("\n")
    separator = declared[1] if declared else _find_separator(sample, min_columns)
    for index in marked:
        lines[index] = _uncommented(lines[index], separator)
    if '"' in text and separator not in _WORDS:
        full = usual_width(split_lines(sample, separator)) - 1
        _join_quoted_lines(lines, separator, full, source)
    rows = split_lines(lines[:_SAMPLE], separator)
    if rest := lines[_SAMPLE:]:
        rows += _split_in_bulk(rest, separator, usual_width(rows)) or split_lines(rest, separator)
    filled = list(map(any, rows))
    return Grid(
        list(compress(rows, filled)),
        list(compress(range(1, len(rows) + 1), filled)),
        [(number, split_comment(line, separator)) for number, line in comments[:_SAMPLE]],
        separator,
    )


def split_lines(lines: list[str], separator: str) -> list[Row]:
    """Split lines, and take the quotes and stray spaces off each cell."""
    text = "".join(lines)
    # Unwrapping is slow, so it is kept for files that the plain ways cannot deal with.
    wrapped = any(mark in text for mark in _ODD_QUOTES)
    rows: Iterable[Iterable[str]]
    if separator == SPACES and not wrapped and '"' not in text:
        rows = map(str.split, lines)
    elif separator in _WORDS and not wrapped:
        words = map(_WORDS[separator].findall, lines)
        rows = (map(str.strip, row, repeat('" \t')) for row in words)
    else:
        if separator in _WORDS:
            rows = map(_WORDS[separator].findall, lines)
        elif '"' in text:
            rows = _split_quoted(lines, separator)
        else:
            rows = map(str.split, lines, repeat(separator))
        rows = map(partial(map, _unwrapped if wrapped else str.strip), rows)
    # Most cells are repeats, and sharing them saves much memory and time later.
    return list(map(tuple, map(partial(map, sys.intern), rows)))


def _split_in_bulk(lines: list[str], separator: str, width: int) -> list[Row] | None:
    """Split many regular lines with pandas, which is faster; None if it might differ."""
    text = "\n".join(lines).rstrip("\n")
    odd = [*_ODD_QUOTES, *(('""', '\\"') if separator == SPACES else ())]
    if len(lines) < _BULK or separator == SPACES_OR_COMMAS or any(mark in text for mark in odd):
        return None
    if separator == SPACES and re.search(r"[^\S \t\n]", "" if text.isascii() else text):
        return None
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if separator == SPACES else separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except ValueError:
        return None
    columns = [list(map(str.strip, table[name].tolist())) for name in table]
    has_short_rows = separator == SPACES and "" in columns[-1]
    if table.shape != (text.count("\n") + 1, width) or has_short_rows:
        return None
    return list(zip(*columns, strict=True))


def split_comment(line: str, separator: str) -> Row:
    """Split a comment as if it were a header, which need not use the data's separator."""
    line = re.sub(r"#+ *", "", line, count=1)
    if separator in _WORDS or separator not in line:
        separator = "\t" if "\t" in line.strip() else SPACES_OR_COMMAS
        return tuple(filter(None, split_lines([line], separator)[0]))
    return split_lines([line], separator)[0]


def _split_quoted(lines: list[str], separator: str) -> Iterator[list[str]]:
    """A row for each line, even where a quotation mark is left open."""
    pending: list[str] = []
    reader = csv.reader(
        iter(lambda: pending.pop() if pending else '"', None),
        delimiter=separator,
        skipinitialspace=True,
    )
    for line in lines:
        pending.append(line)
        try:
            yield next(reader)
        except csv.Error:
            yield line.split(separator)


def _unwrapped(cell: str) -> str:
    cell = cell.strip()
    if cell[:1] in "\"'=\u201c\u2018" and (
        match := _GUARDED.fullmatch(cell) or _WRAPPED.fullmatch(cell)
    ):
        return match[match.lastindex or 0].strip()
    return cell


def _uncommented(line: str, separator: str) -> str:
    """Cut a trailing comment. Between commas, "Tag #" and "#12" are labels."""
    if separator in _WORDS:
        start = rf"#(?=\s|$)|(?<=\s)#(?!{_ERROR})|(?<=\d)#(?=[a-z])"
    else:
        start = rf"#(?= +[^\s,;|]| *$)|(?<=[\s,;])#(?!{_ERROR})(?=[a-z#])"
    for match in re.finditer(f"{_QUOTED}|({start})", line, re.IGNORECASE):
        if match[1]:
            return line[: match.start()].rstrip(" ").removesuffix(separator) or " "
    return line


def _find_separator(sample: list[str], min_columns: int) -> str:
    bare = [re.sub(_QUOTED, "q", line).strip(" ") for line in sample]
    for separator in "\t;|,":
        if separator == "," and _has_decimal_commas(bare):
            return SPACES
        inner = [separator in line.strip(separator) for line in bare if line.strip(separator)]
        latter = inner[len(inner) // 2 :]
        if sum(latter) > len(latter) / 2 or all(separator in line for line in bare):
            rivals = _RIVALS.get(separator, ())
            if any(_lies_within(separator, each, bare, min_columns) for each in rivals):
                continue
            return _loosened(sample, separator, min_columns)
    if min_columns == 1 and len(bare[0].split()) == 1 and _ragged(split_lines(bare[1:], SPACES)):
        return "\t"  # one column, of labels with spaces in them
    if _ragged(split_lines(bare, SPACES)) and not _ragged(split_lines(bare, SPACES_OR_COMMAS)):
        return SPACES_OR_COMMAS
    return SPACES


def _lies_within(mark: str, rival: str | None, lines: list[str], min_columns: int) -> bool:
    """Whether the mark only divides lists, such as "1.jpg|2.jpg", inside the rival's fields."""
    lines = list(filter(None, lines))
    width = usual_width(line.split(rival) for line in lines)
    lines = list(dropwhile(lambda row: len(row.split(rival)) != width and mark not in row, lines))
    if width < max(min_columns - 1, 2) or _ragged([line.split(rival) for line in lines]):
        return False
    cut = [[cell.strip() for cell in line.split(mark)] for line in lines]
    if rival is None:
        return all(len(row[0].split()) >= max(min_columns, 3) for row in cut)
    joined = [[rival in cell and not is_number(cell) for cell in row] for row in cut]
    uneven = _ragged(cut) or len(cut[0]) < min_columns or all(row[0] for row in joined)
    return uneven and all(map(any, joined))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether the commas all sit inside numbers that are set apart by spaces."""
    with_commas = [line for line in lines if "," in line]
    if not with_commas:
        return False
    number = re.compile(r"(?<!\S)[-+]?\d+,\d+([eE][-+]?\d+)?(?!\S)")
    others = [line for line in with_commas if "," in number.sub("", line)]
    width = usual_width(line.split(",") for line in with_commas)
    if len(others) > len(with_commas) / 2 or any(line.count(",") + 1 == width for line in others):
        return False
    return "," not in lines[0] or len(with_commas[-1].split()) > 1


def _loosened(sample: list[str], separator: str, min_columns: int) -> str:
    """Allow for files typed by hand, with a mixture of tabs, spaces and commas."""
    if separator not in "\t,":
        return separator
    rows = split_lines(sample, separator)
    loose = SPACES if separator == "\t" else SPACES_OR_COMMAS
    loose_rows = split_lines(sample, loose)
    if _ragged(loose_rows):
        return separator
    joined = any(
        _TWO_FIELDS.match(cell) and not _SPACED_THOUSANDS.fullmatch(cell) for cell in rows[-1]
    )
    too_narrow = usual_width(rows) < min_columns <= usual_width(loose_rows)
    below_title = list(dropwhile(lambda row: len(row) == 1, rows))
    return loose if joined or too_narrow or _ragged(below_title) else separator


def _ragged(rows: Sequence[Sequence[str]]) -> bool:
    return len({len(row) for row in rows}) > 1


def _join_quoted_lines(lines: list[str], separator: str, full: int, source: str) -> None:
    """Rejoin cells with line breaks in them, without letting a stray quote swallow rows.

    A line with a `full` set of separators is a row of its own.
    """
    left_open = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$')
    for start in [index for index, line in enumerate(lines) if line.count('"') % 2]:
        end = start
        while lines[start].count('"') % 2 and left_open.search(lines[start]):
            end += 1
            too_long = end == len(lines) or end - start > _LONGEST_CELL_IN_LINES
            if too_long or lines[end].count(separator) >= full:
                raise DataError(f"{source}, line {start + 1}: a quotation mark is never closed.")
            lines[start], lines[end] = f"{lines[start]} {lines[end]}", ""

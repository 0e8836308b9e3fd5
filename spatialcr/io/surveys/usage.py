"""Usage and effort: packed in one column, or a column an occasion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.table import Column, Table, with_names
from spatialcr.io.tables.values import TRUTHS, name_key

_USAGE = "usage|use|used|inuse|effort|eff|active|operation|operational"
_OCCASION = "occasion|occ|so|day|night|week|visit|check|survey|sample|period"
_NUMBERED = re.compile(rf"(?:{_USAGE})?(?:{_OCCASION}|[kotduesvx])?(\d+)")
_SPANNING = re.compile(rf"(?:{_USAGE})|(?:{_USAGE}|sampling|trap|trapping)?(?:{_OCCASION})s?")
_DATE = re.compile(r"X?\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}([ T].*)?|\d{1,2}[- ][A-Za-z]{3}")
_SPACED_DIGITS = re.compile(r"[01]+( +[01]+)+")
_SPREADSHEET_DIGITS = 15
_LOGICAL = TRUTHS | {"t": 1.0, "f": 0.0, "y": 1.0, "n": 0.0}


@dataclass(frozen=True)
class Duration:
    """What is known of the number of occasions: as `given`, and `at_least` from the captures."""

    given: int | None = None
    at_least: int = 0
    n_sessions: int = 1  # that share the usage


def with_numbered_occasions(table: Table) -> Table:
    """The table in which a heading that spans the usage, such as "Occasion", is numbered.

    It may be repeated over each column, as it stands or as pandas and R number repeats, or be
    merged over them.
    """
    columns = list(table.columns)
    for start, first in enumerate(table.columns):
        name = re.sub(r"\.\.\.\d+$", "", first.name)
        if columns[start] is not first or not _SPANNING.fullmatch(name_key(name)):
            continue
        run = [first]
        for column in table.columns[start + 1 :]:
            again = re.fullmatch(rf"{re.escape(name)}([._]?{len(run)}|\.\.\.\d+)?", column.name)
            merged = not column.name and not re.match(_USAGE, first.key)
            if not (again or merged) or not _is_effort(column):
                break
            run.append(column)
        if len(run) > 1 and _is_effort(first):
            names = [f"usage.{number}" for number in range(1, len(run) + 1)]
            columns[start : start + len(run)] = with_names(run, names)
    return replace(table, columns=columns)


def usage_columns(columns: Sequence[Column]) -> list[Column]:
    """Those of the named columns that hold usage, in the order of their occasions."""
    dated = [column for column in columns if _DATE.fullmatch(column.name)]
    series: dict[str, dict[int, Column]] = {}
    for column in columns:
        match = _NUMBERED.fullmatch(column.key)
        if match and column not in dated and _is_effort(column):
            series.setdefault(column.key[: match.start(1)], {})[int(match[1])] = column
    runs = [
        [run[number] for number in sorted(run)]
        for stem, run in series.items()
        if len(run) > 1 or stem == "" or re.match(_USAGE, stem)
    ]
    named = [
        column
        for column in columns
        if re.fullmatch(rf"({_USAGE})(string|session\d+)?", column.key)
        and (column.key == "usage" or _is_effort(column))
    ]
    explicit = [run for run in runs if re.match(rf"{_USAGE}|\d", run[0].key)]
    if len(runs) > 1 and len(explicit) != 1 and not named:
        raise DataError(
            f"Either the columns from {runs[0][0].name!r} or those from {runs[1][0].name!r} could "
            "be the usage. Name the usage columns usage.1, usage.2, ..."
        )
    packed = [column for column in named if column.key == "usage"]
    return dated or next(iter(explicit), packed or next(iter(runs), named))


def report_doubtful_usage(table: Table, columns: Sequence[Column]) -> None:
    """Warn when only names like t1, t2 say that numbers other than 0 and 1 are effort."""
    lettered = columns and re.fullmatch(r"[ktdsvx]\d+", columns[0].key)
    if lettered and not all(set(column.distinct[1]) <= {"0", "1"} for column in columns):
        table.source.warn(
            f"{columns[0].name!r} to {columns[-1].name!r} were read as effort. If they are "
            "covariates, name them in trap_covariates=."
        )


def read_usage(table: Table, columns: Sequence[Column], duration: Duration) -> Floats | None:
    """Effort by row and occasion."""
    filled = [index for index, column in enumerate(columns) if not column.missing.all()]
    if not filled:
        return None
    if len(columns) != duration.given:
        columns = columns[: filled[-1] + 1]  # sessions of different lengths share a table
    if len(columns) > MAX_OCCASIONS:
        raise DataError(
            f"{table.source} has {len(columns)} occasions; the limit is {MAX_OCCASIONS}."
        )
    if len(columns) == 1 and all(map(_SPACED_DIGITS.fullmatch, columns[0].distinct[1])):
        cells = [cell.replace(" ", "") for cell in columns[0].cells]
        return _unpacked(table, [Column(columns[0].name, np.array(cells, dtype=object))])
    if len(columns) == 1 and _is_packed(table, columns[0], duration):
        return _unpacked(table, columns)
    if len(columns) > 1 and _are_blocks(table, columns, duration):
        return _unpacked(table, columns)
    if len(columns) == 1 and max(duration.given or 0, duration.at_least) > 1:
        raise DataError(
            f"{table.source} has one column of effort ({columns[0].cells[0]!r}, ...), but there "
            "is more than one occasion. Give a column for each occasion; or, if it is a covariate, "
            "put / before it or name it in trap_covariates=."
        )
    if len(columns) > 1 and any(map(_looks_packed, columns)):
        raise DataError(
            f"{table.source} has {len(columns)} columns of usage, with packed strings of digits "
            "among them. Keep packed usage as text; put / before any covariates, or name them in "
            "trap_covariates=."
        )
    table.source.note(f"usage for {len(columns)} occasions, a column for each.")
    return _effort(table, columns)


def _is_effort(column: Column) -> bool:
    return column.is_numeric or bool(column.among(_LOGICAL).all())


def _looks_packed(column: Column) -> bool:
    return any(re.fullmatch(r"[012]{8,}|00[01]+", cell) for cell in column.distinct[1])


def _is_packed(table: Table, column: Column, duration: Duration) -> bool:
    """Whether a lone column is a digit for each occasion, rather than one occasion's effort."""
    cells = column.distinct[1]
    if any(re.fullmatch(r"\d([.,]\d+)?[eE]\+?\d\d+", cell) for cell in cells):
        raise _rounded(table)
    digits = [cell for cell in cells if cell.isascii() and cell.isdigit()]
    if duration.given == 1 or max(map(len, digits), default=0) < 2:
        return False
    longest = max(map(len, digits))
    binary = not "".join(digits).strip("01")
    if longest > 4 or any(len(cell) > 1 and cell[0] == "0" for cell in digits):
        return True
    if max(duration.given or 0, duration.at_least) < 2:
        if binary:
            raise table.source.error(
                f"usage {max(digits, key=len)!r} could be {longest} occasions or one occasion's "
                "effort. Settle it with n_occasions=."
            )
        return False
    return not "".join(digits).strip("012")


def _are_blocks(table: Table, columns: Sequence[Column], duration: Duration) -> bool:
    """Whether the columns are parts of one packed string, as "11111 10111", and not effort."""
    cells = {cell for column in columns for cell in column.distinct[1]}
    widths = [max(map(len, column.distinct[1])) for column in columns]
    if max(widths) < 2 or not all(re.fullmatch("[01]+|[012]{5,}", cell) for cell in cells):
        return False
    if duration.given in (len(columns), sum(widths)):
        return duration.given == sum(widths)
    plainly = max(widths) > 4 or any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    if not plainly and duration.at_least <= len(columns):
        even = all(len({*map(len, column.distinct[1])}) == 1 for column in columns)
        if max(widths) == 2 or not even or all(re.fullmatch("10*", cell) for cell in cells):
            return False
        raise table.source.error(
            f"usage such as {' '.join(column.cells[0] for column in columns)!r} could be "
            f"{sum(widths)} occasions packed in blocks, or the effort on {len(columns)}. Settle it "
            "with n_occasions=."
        )
    if duration.n_sessions == len(columns) and duration.at_least <= max(widths):
        raise table.source.error(
            f"the usage has {len(columns)} blocks of digits, and so might have one for each "
            f"session. If so, give each session a trap file; if not, n_occasions={sum(widths)}."
        )
    if widths[-1] == 1:
        table.source.warn(
            f"the last digit, in {table.title(columns[-1])}, was read as the usage on occasion "
            f"{sum(widths)}. If it is a covariate, put / before it or name it in trap_covariates=."
        )
    return True


def _unpacked(table: Table, blocks: Sequence[Column]) -> Floats:
    digits = np.hstack([_digits(table, block) for block in blocks])
    if digits.shape[1] > MAX_OCCASIONS:
        raise table.source.error(f"the usage is past the limit of {MAX_OCCASIONS} occasions.")
    if digits.max() > 1:
        others = " and ".join(f"{digit}s" for digit in np.unique(digits[digits > 1]))
        table.where(digits.max(axis=1) > 1).warn(
            f'the {others} in the packed usage were read as "in use", like 1. To give effort, put '
            "spaces between the numbers."
        )
    table.source.note(f"usage for {digits.shape[1]} occasions, packed a digit to each.")
    return (digits > 0).astype(float)


def _digits(table: Table, column: Column) -> Ints:
    cells = list(column.cells)
    bad = ~column.passes(lambda cell: cell.isascii() and cell.isdigit())
    table.refuse(bad, column, "usage {} is not a string of digits.")
    lengths = np.array([len(cell) for cell in cells])
    has_zeros = any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    was_number = not has_zeros and table.separator != " " and lengths.max() > _SPREADSHEET_DIGITS
    if was_number and not any(cell[_SPREADSHEET_DIGITS:].strip("0") for cell in cells):
        raise _rounded(table)
    if lengths.min() < lengths.max():
        cells = _with_leading_zeros(table, column, has_zeros)
    codes = np.frombuffer("".join(cells).encode(), np.uint8).reshape(len(cells), -1)
    return codes.astype(np.int64) - ord("0")


def _with_leading_zeros(table: Table, column: Column, has_zeros: bool) -> list[str]:
    """Restore the zeros that are lost when packed usage is kept as a number."""
    lengths = np.array([len(cell) for cell in column.cells])
    # Text that is set out with spaces was typed, not saved by a spreadsheet.
    if has_zeros or table.separator == " ":
        usual = np.bincount(lengths).argmax()
        template = f"usage {{}} does not have {usual} digits, as most rows do."
        table.refuse(lengths != usual, column, template)
    table.where(lengths < lengths.max()).warn(
        f"the packed usage is shorter than {lengths.max()} digits, and was taken to have lost its "
        "leading zeros. Keep the column as text to be sure."
    )
    return [cell.zfill(lengths.max()) for cell in column.cells]


def _rounded(table: Table) -> DataError:
    return table.source.error(
        f"the packed usage has been kept as a number, which holds only {_SPREADSHEET_DIGITS} "
        "digits, so the rest may be lost. Keep the column as text (dtype=str in pandas), or give a "
        "column for each occasion."
    )


def _effort(table: Table, columns: Sequence[Column]) -> Floats:
    problems = Problems()
    effort = np.empty((len(table), len(columns)))
    for occasion, column in enumerate(columns):
        effort[:, occasion] = table.flags(column, _LOGICAL)
        bad = ~(effort[:, occasion] >= 0) & ~column.missing
        template = (
            f"the usage on occasion {occasion + 1} is {{}}, not 0 or a positive number. "
            "Covariates go after a /."
        )
        problems.extend(table.complaints(bad, column, template))
    problems.raise_any()
    if (absent := np.isnan(effort)).any():
        table.where(np.flatnonzero(absent.any(axis=1))).warn(
            "missing usage was read as 0, not in use."
        )
    return np.nan_to_num(effort)

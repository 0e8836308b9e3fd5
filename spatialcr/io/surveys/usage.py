"""Usage and effort: packed in one column, or a column an occasion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import TRUTHS

_USAGE = "usage|use|used|inuse|effort|eff|active|operation|operational"
_OCCASION = "occasion|occ|so|day|night|week|visit|check|survey|sample|period|[kotduesvx]"
_NUMBERED = re.compile(rf"(?:{_USAGE})?(?:{_OCCASION})?(\d+)")
_DATE = re.compile(r"X?\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}([ T].*)?|\d{1,2}[- ][A-Za-z]{3}")
_SPREADSHEET_DIGITS = 15
_LOGICAL = TRUTHS | {"t": 1.0, "f": 0.0, "y": 1.0, "n": 0.0}


@dataclass(frozen=True)
class Duration:
    """What is known of the number of occasions: as `given`, and `at_least` from the captures."""

    given: int | None = None
    at_least: int = 0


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
    if len(columns) == 1 and _is_packed(table, columns[0], duration):
        return _unpacked(table, columns[0], duration)
    if len(columns) == 1 and max(duration.given or 0, duration.at_least) > 1:
        raise DataError(
            f"{table.source} has one column of effort ({columns[0].cells[0]!r}, ...), but there "
            "is more than one occasion. Give a column for each occasion; or, if it is a covariate, "
            "put / before it or name it in trap_covariates=."
        )
    if len(columns) > 1 and any(map(_looks_packed, columns)):
        raise DataError(
            f"{table.source} has {len(columns)} columns of usage, with packed strings of digits "
            "among them. Join them into one string for each detector; if they belong to "
            "different sessions, give each session a trap file of its own."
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


def _unpacked(table: Table, column: Column, duration: Duration) -> Floats:
    cells = list(column.cells)
    bad = ~column.passes(lambda cell: cell.isascii() and cell.isdigit())
    table.refuse(bad, column, "usage {} is not a string of digits.")
    lengths = np.array([len(cell) for cell in cells])
    if lengths.max() > MAX_OCCASIONS:
        raise table.source.error(f"the usage is past the limit of {MAX_OCCASIONS} occasions.")
    has_zeros = any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    was_number = not has_zeros and table.separator != " " and lengths.max() > _SPREADSHEET_DIGITS
    if was_number and not any(cell[_SPREADSHEET_DIGITS:].strip("0") for cell in cells):
        raise _rounded(table)
    if lengths.min() < lengths.max():
        cells = _with_leading_zeros(table, column, has_zeros)
    digits = np.frombuffer("".join(cells).encode(), np.uint8).reshape(len(cells), -1) - ord("0")
    if digits.max() > 1:
        others = " and ".join(f"{digit}s" for digit in np.unique(digits[digits > 1]))
        table.where((digits > 1).any(axis=1)).warn(
            f'the {others} in the packed usage were read as "in use", like 1. To give effort, put '
            "spaces between the numbers."
        )
    table.source.note(f"usage for {digits.shape[1]} occasions, packed a digit to each.")
    return (digits > 0).astype(float)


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
        table.where(absent.any(axis=1)).warn("missing usage was read as 0, not in use.")
    return np.nan_to_num(effort)

"""An R object, converted only as far as it is looked at."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatialcr.errors import DataError
from spatialcr.io.tables.report import Place
from spatialcr.io.tables.values import as_text

_NUMBERS = ("LGL", "INT", "REAL")
_SEQUENCES = ("compact_intseq", "compact_realseq")
_LATIN1, _UTF8 = 1 << 2, 1 << 3
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class RValue:
    """A node of rdata's tree. `source` names it in messages, and `encoding` is its file's."""

    def __init__(self, node: Any, source: str, encoding: str | None) -> None:
        self.source, self.encoding = Place(source), encoding
        node = _resolved(node)
        self._attributes = node.value[2] if _compact_form(node) else node.attributes
        while _compact_form(node).startswith("wrap_"):
            node = node.value[1].value[0]
        self._node, self._value = node, node.value
        self.type: str = _compact_form(node) or node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return {name: self._part(node) for name, node in self._pairs(self._attributes)}

    def texts(self, attribute: str) -> list[str]:
        """An attribute as text; empty if there is none."""
        found = self.attributes.get(attribute)
        return [] if found is None else list(map(as_text, found.vector()))

    @cached_property
    def classes(self) -> list[str]:
        return self.texts("class")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.texts("dim")))

    @property
    def is_list(self) -> bool:
        return self.type in ("VEC", "LIST")

    def items(self) -> list[tuple[str, "RValue"]]:
        """The parts of a list or workspace, with their names ("" where there is none)."""
        if self.type == "LIST":
            named = list(self._pairs(self._node))
        else:
            nodes = self._value if self.is_list else []
            named = list(zip(self.texts("names") or [""] * len(nodes), nodes, strict=True))
        joint = "$" if "#" in self.source else "#"
        return [
            (name, RValue(node, f"{self.source}{joint}{name or number}", self.encoding))
            for number, (name, node) in enumerate(named, 1)
        ]

    def vector(self) -> NDArray[Any]:
        """The bare values: numbers with NaN for NA, or text with None."""
        if self.type in _NUMBERS:
            values = self._value
            if np.ma.isMaskedArray(values):
                return np.ma.filled(values.astype(float), np.nan)
            return np.where(np.isnan(values), np.nan, values) if self.type == "REAL" else values
        if self.type == "STR":
            return np.array(list(map(self._text, self._value)), dtype=object)
        # rdata's own expansion cuts a falling sequence short, and misprints some numbers.
        if self.type in _SEQUENCES:
            length, start, step = self._value[1].value
            return (start + step * np.arange(int(length))).astype(np.int64)
        if self.type == "deferred_string":
            numbers, penalty = map(self._part, self._value[1].value)
            bias = np.inf if numbers.type in ("INT", "compact_intseq") else penalty.vector()[0]
            return _each(numbers.vector(), lambda number: _printed(number, bias))
        if self.type == "NILVALUE":
            return np.array([])
        raise self.source.error("it holds neither numbers nor text. Remove it in R and save again.")

    def array(self) -> NDArray[Any]:
        return self.vector().reshape(self.shape or -1, order="F")

    def dimension_names(self, axis: int) -> list[str]:
        names = self.attributes.get("dimnames")
        return [] if names is None else list(map(as_text, names.items()[axis][1].vector()))

    def column(self) -> Any:
        """The values as R shows them: factors, dates and times are no longer numbers."""
        if "POSIXlt" in self.classes:
            return _clock_fields({name: part.vector() for name, part in self.items()[:6]})
        if self.is_list:
            return np.array([_cell(part) for _, part in self.items()], dtype=object)
        values = self.vector()
        if "factor" in self.classes:
            return _factor(values, self.attributes["levels"].vector())
        if self.type == "LGL" and values.dtype != bool:
            return pd.array(values, dtype="boolean")
        if "integer64" in self.classes:
            whole = self._value.view(np.int64)
            return np.where(whole == np.iinfo(np.int64).min, None, whole.astype(object))
        if "Date" in self.classes:
            return _each(values, lambda days: (_EPOCH + timedelta(days)).date().isoformat())
        if "POSIXct" in self.classes:
            return self._instants(values)
        if {"hms", "ITime"} & set(self.classes):
            return _each(values, lambda seconds: str(timedelta(seconds=round(seconds))))
        return values

    def frame(self) -> pd.DataFrame:
        """A data frame or matrix, indexed by its row names unless they only count the rows."""
        if len(self.shape) == 2:
            table = pd.DataFrame(self.array(), columns=self.dimension_names(1) or None)
            return table.set_axis(names) if (names := self.dimension_names(0)) else table
        columns = []
        for name, part in self.items():
            if len(part.shape) == 2 or "data.frame" in part.classes:
                inner = part.frame().reset_index(drop=True)
                names = [f"{name}.{n + 1 if isinstance(n, int) else n}" for n in inner.columns]
                columns.append(inner.set_axis([name] if len(names) == 1 else names, axis=1))
            else:
                columns.append(pd.Series(part.column(), name=name))
        table = pd.concat(columns, axis=1) if columns else pd.DataFrame()
        rows = self.attributes["row.names"].vector()
        # Whole numbers are kept as (NA, -n) when they only count the rows.
        if not columns or (rows.dtype.kind == "f" and np.isnan(rows).any()):
            return table
        return table.set_axis(list(map(as_text, rows)))

    def _part(self, node: Any) -> "RValue":
        return RValue(node, self.source, self.encoding)

    def _pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        while node is not None and node.info.type.name == "LIST":
            tag = node.tag and self._text(_resolved(node.tag).value)
            yield tag or "", node.value[0]
            node = node.value[1]

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        marked = "utf-8" if node.info.gp & _UTF8 else "cp1252" if node.info.gp & _LATIN1 else None
        for encoding in filter(None, (marked, self.encoding, "utf-8", "cp1252")):
            try:
                return node.value.decode(encoding)
            except (UnicodeError, LookupError):
                continue
        return node.value.decode("latin-1")

    def _instants(self, seconds: NDArray[Any]) -> NDArray[Any]:
        """Times on the clock of the column's zone; with none, as in R, on this computer's."""
        name = next(iter(self.texts("tzone")), "")
        try:
            zone = UTC if name in ("UTC", "GMT") else ZoneInfo(name) if name else None
        except (KeyError, ValueError, OSError):
            raise DataError(
                f"{self.source} has the time zone {name!r}, which is not known. In R, turn the "
                "column into text with format(), and save it again."
            ) from None
        times = _each(seconds, lambda s: (_EPOCH + timedelta(seconds=round(s))).astimezone(zone))
        timed = any(time and (time.hour or time.minute or time.second) for time in times)
        # R's readers label plain clock times UTC, so that label tells nothing.
        form = "%Y-%m-%d" + " %H:%M:%S" * timed + "%z" * (timed and zone is not UTC)
        return np.array([time and time.strftime(form) for time in times], dtype=object)


def _resolved(node: Any) -> Any:
    return node.referenced_object or node


def _compact_form(node: Any) -> str:
    """The name of the compact form in which R stored a vector, if it did."""
    if node.info.type.name != "ALTREP":
        return ""
    return _resolved(node.value[0].value[0]).value.value.decode()


def _each(numbers: NDArray[Any], convert: Any) -> NDArray[Any]:
    """Convert every number but NA."""
    return np.array([convert(x) if np.isfinite(x) else None for x in numbers.tolist()], object)


def _factor(codes: NDArray[Any], levels: NDArray[Any]) -> pd.Categorical:
    """A factor, with its levels in their own order."""
    position, distinct = pd.factorize(levels)  # a level may be NA
    codes = np.append(-1, position)[np.nan_to_num(codes).astype(np.int64)]
    return pd.Categorical.from_codes(codes, list(distinct))


def _cell(value: RValue) -> str | None:
    """An entry in a column of lists."""
    readable = value.type in (*_NUMBERS, *_SEQUENCES, "STR", "deferred_string")
    return " ".join(map(as_text, value.column())) or None if readable else None


def _clock_fields(fields: dict[str, NDArray[Any]]) -> NDArray[Any]:
    parts = {"year": fields["year"] + 1900, "month": fields["mon"] + 1, "day": fields["mday"]}
    parts |= {"hour": fields["hour"], "minute": fields["min"], "second": fields["sec"]}
    times = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
    return times.dt.strftime("%Y-%m-%d %H:%M:%S").to_numpy(object, na_value=None)


def _printed(number: float, penalty: float) -> str:
    """R's as.character(): 15 digits, in powers of ten if that is shorter."""
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    powers = np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(powers) + penalty else powers

"""Pairing the items of a list with sessions: by name where names tell, and else in the open."""

import re
from collections.abc import Hashable, Sequence
from itertools import takewhile
from pathlib import PurePath
from typing import Any

import numpy as np

from spatialcr.data.arrays import Ints
from spatialcr.data.common import sorted_labels
from spatialcr.errors import DataWarning, listing, warn
from spatialcr.io.tables.report import note
from spatialcr.io.tables.values import as_text, is_number, tidied

_TELLING = 4  # the length from which a word is unlikely to be part of another by chance


class SessionLabels(list[str]):
    """Sessions in their listed order, with the `others` in which the user has had them."""

    def __init__(self, labels: Sequence[str], codes: Ints) -> None:
        super().__init__(labels)
        self.others: list[list[str]] = []
        runs = codes[(np.diff(codes, prepend=-1) != 0) & (codes >= 0)]
        self.met_as([labels[code] for code in runs[: len(labels) + 1]])

    def met_as(self, order: Any) -> None:
        """Remember an order, if it has each session once."""
        given = list(map(as_text, order)) if isinstance(order, list | tuple) else []
        if sorted(given) == sorted(self):
            self.others.append(given)


def distinguishing(paths: Sequence[str]) -> list[str]:
    """What sets each path apart: "2021" of capt2021.csv, beside capt2022.csv."""
    stems = (re.sub(r"\.[A-Za-z]{2,7}(?=#|$)", "", tidied(path)) for path in paths)
    # An initial stays with its number, as in S1.
    pieces = [re.findall(r"[A-Z]\d+|[^\W\d_]+|\d+|.", stem) for stem in stems]
    start = _in_common(pieces)
    end = _in_common([each[start:][::-1] for each in pieces])
    return ["".join(each[start : len(each) - end]) for each in pieces]


def _in_common(lists: Sequence[list[str]]) -> int:
    return len(list(takewhile(lambda column: len(set(column)) == 1, zip(*lists, strict=False))))


def paired(
    option: str, labels: Sequence[str], items: Sequence[Any], paths: Sequence[str] | None
) -> list[int]:
    """For each session, the position of its item in a list, whose files are at `paths`."""
    in_order, remedy = list(range(len(labels))), "give a dict by session"
    if paths is None or len(set(paths)) < 2:
        shown = [str(item) if np.isscalar(item) else f"item {n}" for n, item in enumerate(items, 1)]
        same: list[Any] = [item if np.isscalar(item) else id(item) for item in items]
        report_doubtful_order(f"{option}=", labels, shown, paths or same, remedy)
        return in_order
    files = [PurePath(path).name for path in paths]
    parts = distinguishing(paths)
    shown = files if len(set(files)) == len(set(paths)) else parts
    named = [_session_named(part, labels) for part in parts]
    if None in named:  # the part that all files share may be part of every label too
        named = [
            own or _session_named(file, labels) for own, file in zip(named, files, strict=True)
        ]
    if set(named) != set(labels):
        misplaced = any(
            own not in (None, label) and len(str(own)) >= _TELLING and paths.count(path) == 1
            for own, label, path in zip(named, labels, paths, strict=True)
        )
        report_doubtful_order(f"{option}=", labels, shown, paths, remedy, always=misplaced)
        return in_order
    order = [named.index(label) for label in labels]
    message = (
        f"The files of {option}= were paired with the sessions by name: "
        f"{_pairs(labels, [shown[position] for position in order])}."
    )
    if order != in_order and all(len(label) < _TELLING and label.isdigit() for label in labels):
        # "grid2.txt" may be the grid of session 1.
        warn(f"{message} If that is wrong, {remedy}.", DataWarning)
    else:
        note(message)
    return order


def report_doubtful_order(
    what: str,
    labels: Sequence[str],
    shown: Sequence[str],
    items: Sequence[Hashable],
    remedy: str,
    *,
    always: bool = False,
) -> None:
    """Show the pairing, if the user may have had in mind an order that gives another."""
    ours = dict(zip(labels, items, strict=True))
    agreement = _agreement(labels, shown)
    for order in _other_orders(labels):
        differs = dict(zip(order, items, strict=True)) != ours
        always |= differs and _agreement(order, shown) >= agreement
    if always:
        warn(
            f"{what} was paired with the sessions in the order in which they sort, which may not "
            f"be yours: {_pairs(labels, shown)}. To be sure, {remedy}.",
            DataWarning,
        )


def _other_orders(labels: Sequence[str]) -> list[list[str]]:
    """As a person counts, as R sorts in each of its locales, and as the user has had them."""
    if all(map(is_number, labels)) or list(labels) != sorted_labels(labels):
        return []  # numbers sort in one way, and an order that was stated is not in doubt
    counted = sorted(labels, key=lambda label: [w.zfill(20 * w.isdigit()) for w in _words(label)])
    collated = sorted(labels, key=lambda label: "".join(_words(label, zeros=True)))
    met = labels.others if isinstance(labels, SessionLabels) else []
    return [counted, sorted(labels), collated, *met]


def _agreement(labels: Sequence[str], shown: Sequence[str]) -> int:
    """How many items have a word of their session's label, as "north.txt" has of "north2"."""
    return sum(
        any(len(word) >= _TELLING and word in label.casefold() for word in _words(name))
        for label, name in zip(labels, shown, strict=True)
    )


def _session_named(name: str, labels: Sequence[str]) -> str | None:
    """The one session that a file's name holds, not counting labels inside longer ones."""
    spaced = f" {' '.join(_words(name))} "
    keys = {label: " ".join(_words(label)) for label in labels}
    held = [label for label, key in keys.items() if f" {key} " in spaced]
    # A prefix may run into the label, as in "trapsnorth".
    held += [
        label
        for label, key in keys.items()
        if label not in held and len(key) >= _TELLING and key[0].isalpha() and f"{key} " in spaced
    ]
    longest = [a for a in held if not any(a != b and keys[a] in keys[b] for b in held)]
    return longest[0] if len(longest) == 1 else None


def _words(text: str, *, zeros: bool = False) -> list[str]:
    """Runs of letters, cut at capitals, and numbers without their leading `zeros`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return re.findall(r"[^\W\d_]+|\d+", text if zeros else re.sub(r"(?<!\d)0+(?=\d)", "", text))


def _pairs(labels: Sequence[str], shown: Sequence[str]) -> str:
    return listing((f"{a!r} with {b}" for a, b in zip(labels, shown, strict=True)), 40)

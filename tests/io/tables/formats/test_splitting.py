"""Separators, where a file holds more than one candidate."""

import pytest

from spatialcr.io.tables.formats.splitting import split_text
from spatialcr.io.tables.values import tidied


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("lengths", [(2, 2, 2), (7, 7, 7), (3, 1, 6)])
@pytest.mark.parametrize(
    ("separator", "mark"), [",|", ",;", ";|", "|;", ";,", "\t;", "\t|", " |", " ;"]
)
def test_a_list_inside_a_field_stays_one_field(separator, mark, lengths, header):
    rows = [("session", "animal", "occasion", "trap", "photos")] * header
    rows += [("1", "a", "2", "B", mark.join(["p.jpg"] * n)) for n in lengths]
    assert split_text("\n".join(map(separator.join, rows)), "file", 4).rows == rows


@pytest.mark.parametrize(
    "text",
    ["A;0,5;1,5\nB;2,5;3,5", "name;x;y\nOak, old;0;1\nElm, new;2;3", "Old oak;0;1\nNew elm;2;3"],
)
def test_commas_and_spaces_between_semicolons_are_not_separators(text):
    assert split_text(text, "file", 3).separator == ";"


@pytest.mark.parametrize(
    "typed", ["F\u00a00-1", "F\u202f0-1", "F 0\u20111", "F 0-\u00ad1", "\u200eF 0-1\u2060"]
)
def test_labels_that_look_alike_are_alike(typed):
    assert tidied(typed) == "F 0-1"

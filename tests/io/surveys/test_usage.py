"""Usage in blocks and under one heading, and captures at idle traps."""

import io

import pandas as pd
import pytest

import spatialcr as scr
from tests.io.helpers import read_text

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


def usage(folder, traps, captures="1 a 1 A\n", **options):
    return read_text(folder, captures, traps, **options).sessions[0].effort.tolist()


@pytest.mark.parametrize(
    "traps",
    [
        "A 0 0 11111 101\nB 30 0 11011 111\n",
        "A 0 0 11 11 11 01\nB 30 0 11 01 11 11\n",
        "A 0 0 1111 1101 / oak\nB 30 0 1101 1111 / ash\n",
        "trap,x,y,usage\nA,0,0,11111 101\nB,30,0,11011 111\n",
        "trap,x,y,week1,week2\nA,0,0,11111,101\nB,30,0,11011,111\n",
    ],
)
def test_blocks_are_one_packed_string(tmp_path, traps):
    expected = [[1, 1, 1, 1, 1, 1, 0, 1], [1, 1, 0, 1, 1, 1, 1, 1]]
    assert usage(tmp_path, traps, "1 a 1 A\n1 a 3 A\n") == expected


def test_effort_that_looks_like_blocks_stays_effort(tmp_path):
    assert usage(tmp_path, "A 0 0 10 11\nB 30 0 10 10\n") == [[10, 11], [10, 10]]
    assert usage(tmp_path, "A 0 0 100 100\nB 30 0 100 100\n") == [[100, 100]] * 2


def test_n_occasions_settles_short_blocks(tmp_path):
    traps = "A 0 0 111 110\n"
    with pytest.raises(scr.DataError, match="6 occasions packed in blocks, or the effort on 2"):
        usage(tmp_path, traps)
    assert usage(tmp_path, traps, n_occasions=2) == [[111, 110]]
    assert usage(tmp_path, traps, n_occasions=6) == [[1, 1, 1, 1, 1, 0]]


def test_blocks_that_may_be_sessions_or_a_covariate_are_questioned(tmp_path):
    with pytest.raises(scr.DataError, match="one for each session"):
        usage(tmp_path, "A 0 0 11111 11101\n", "1 a 1 A\n2 a 5 A\n")
    with pytest.warns(scr.DataWarning, match="last digit.*If it is a covariate"):
        usage(tmp_path, "A 0 0 11111 1\nB 30 0 11011 0\n")


@pytest.mark.parametrize(
    "heading",
    [
        "Occasion,Occasion,Occasion",
        "Effort,Effort,Effort",
        "Night,Night.1,Night.2",
        "Occasion...4,Occasion...5,Occasion...6",
        "Sampling occasions,,",
    ],
)
def test_one_heading_over_all_the_usage(tmp_path, heading):
    rows, expected = "A,0,0,1,0,2,oak\nB,30,0,0,1,1,ash\n", [[1, 0, 2], [0, 1, 1]]
    text = f"trap,x,y,{heading},cover\n{rows}"
    assert usage(tmp_path, text) == expected
    assert scr.read_traps(pd.read_csv(io.StringIO(text))).usage.tolist() == expected
    apart = io.StringIO(f"trap,{heading}\nB,0,1,1\nA,1,0,2\n")
    assert usage(tmp_path, "A 0 0\nB 30 0\n", usage=apart) == expected


IDLE = ("1 a 1 A\n1 a 2 A\n1 b 2 A\n1 c 3 B\n2 a 1 A\n", "A 0 0 4 0 6\nB 30 0 5 5 5\n")


def test_a_capture_at_an_idle_trap_is_refused_with_the_choices(tmp_path):
    with pytest.raises(scr.DataError, match=r"line 2: .*idle='use'.*idle='drop'"):
        read_text(tmp_path, *IDLE)


def test_an_idle_trap_may_be_counted_as_in_use(tmp_path):
    with pytest.warns(scr.DataWarning, match="lines 2, 3: 2 of the captures.*counted as in use"):
        survey = read_text(tmp_path, *IDLE, idle="use")
    assert [each.effort[0].tolist() for each in survey.sessions] == [[4, 5, 6], [4, 0, 6]]
    assert survey.n_detections == 5


def test_captures_at_an_idle_trap_may_be_left_out(tmp_path):
    with pytest.warns(scr.DataWarning, match="lines 2, 3: 2 of the captures.*left out"):
        first = read_text(tmp_path, *IDLE, idle="drop").sessions[0]
    assert (first.animal_ids, first.effort[0].tolist()) == (("a", "c"), [4, 0, 6])

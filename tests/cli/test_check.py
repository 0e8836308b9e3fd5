import subprocess
import sys

import pytest

from spatialcr.cli.main import main


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trap.csv").write_text("Trap;X;Y;usage\nA;0;0;110\nB;30,5;0;111\n")

    def run(captures, *arguments):
        (tmp_path / "capt.txt").write_text(captures)
        status = main(["check", "capt.txt", *(arguments or ("trap.csv", "--detector", "multi"))])
        return status, *capsys.readouterr()

    return run


def test_it_says_how_the_files_were_understood(check):
    status, out, err = check("# Session ID Occasion Detector sex\n1 a 1 A F\n1 a 2 B F\n")
    assert (status, err) == (0, "")
    for phrase in "semicolons", "commented header on line 1", "animal in column 'ID'", "packed":
        assert phrase in out
    assert "1 animal, 2 detections" in out


def test_it_lists_every_problem(check):
    unknown = "".join(f"1 u 1 Z{number}\n" for number in range(15))
    status, out, err = check("1 a 3 A\n1 b -1 A\n1 b 2 B\n1 c 20240517 A\n" + unknown)
    assert status == 1
    assert all(f"error: capt.txt, line {line}:" in err for line in (1, 3, *range(4, 20)))
    assert "18 errors" in out


def test_warnings_do_not_fail(check):
    status, _, err = check("1 a 1 A M\n1 a 2 B M\n1 b 1 B m\n", "trap.csv")
    assert status == 0
    assert err.startswith("warning: capt.txt, line 3:")


def test_traps_by_session_and_a_mask(check, tmp_path):
    (tmp_path / "mask.txt").write_text("5000 0\n5010 0\n")
    arguments = ("b=trap.csv", "a=trap.csv", "--n-occasions", "3,3", "--mask", "mask.txt")
    status, out, err = check("a x 1 A\na x 2 B\nb x 1 A\n", *arguments)
    assert "Session 'a' uses trap.csv" in out
    assert status == 1
    assert "mask covers none of the traps" in err


@pytest.mark.slow
def test_an_error_exits_with_no_traceback(tmp_path):
    command = [sys.executable, "-m", "spatialcr.cli.main", "check", "capt.txt", "trap.txt"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert "error: There is no file" in result.stderr
    assert "Traceback" not in result.stderr


def test_faults_in_one_file_do_not_hide_those_in_the_other(check, tmp_path):
    (tmp_path / "bad.txt").write_text("A 0 0\nB 3O 0\nC 0 30\nA 30 30\n")
    captures = "1,a,1,A,F\n1,a,2,B,M\n1,b,1,Z,F\n1,c,1,A,F,extra\n1,a,1,A,F\n"
    _, out, err = check(captures, "bad.txt", "--detector", "multi")
    errors = ["bad.txt, line 2", "bad.txt, line 4", "capt.txt, line 3", "capt.txt, line 4"]
    assert all(f"error: {place}" in err for place in errors)
    assert all(f"warning: capt.txt, line {line}" in err for line in (2, 5))
    assert "4 errors, 2 warnings" in out


def test_it_names_an_implausible_move(check, tmp_path):
    places = [(20 * k + 5000 * (k > 9), 0) for k in range(20)]
    (tmp_path / "line.txt").write_text(
        "".join(f"T{k} {x} {y}\n" for k, (x, y) in enumerate(places))
    )
    rows = "".join(f"1 a{k} 1 T{k}\n1 a{k} 2 T{k + 1}\n" for k in range(19))
    status, _, err = check(rows, "line.txt", "--detector", "multi")
    assert status == 0
    assert "animal a9 of session 1 moved 5,020 m, from T9 (occasion 1) to T10 (occasion 2)" in err

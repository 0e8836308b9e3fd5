import re

import pytest

from spatialcr.cli.main import main


def run(capsys, *arguments):
    status = main(["closed", *map(str, arguments)])
    return status, *capsys.readouterr()


@pytest.mark.slow
def test_family_and_estimators(capsys, shared):
    status, out, err = run(capsys, shared / "reference" / "data" / "rabbits" / "rabbits.inp")
    assert (status, err) == (0, "")
    for name in ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh", "chao_mh", "coverage_mth_2"):
        assert re.search(rf"^{name} .*\d", out, re.MULTILINE)
    assert re.search(r"jackknife +Mh +142\.25 +15\.17", out)
    assert re.search(r"all +76 .* 55\.50", out)


@pytest.mark.slow
def test_capture_file_with_or_without_its_traps(capsys, shared):
    folder = shared / "reference" / "data" / "hare"
    alone = run(capsys, folder / "capt.txt")
    assert alone == run(capsys, folder / "capt.txt", folder / "trap.txt")
    assert re.search(r"null +M0 +74\.70", alone[1])


@pytest.mark.slow
def test_groups(capsys, tmp_path):
    (tmp_path / "mice.inp").write_text("100 9 7;\n010 8 9;\n001 7 6;\n110 3 2;\n011 2 4;\n")
    status, _, err = run(capsys, tmp_path / "mice.inp")
    assert status == 1
    assert "groups" in err
    status, out, _ = run(capsys, tmp_path / "mice.inp", "--groups", "doe,buck", "--by", "group")
    assert status == 0
    assert re.search(r"doe +\d.*\n +buck +\d", out)


def test_removals_with_effort(capsys, tmp_path):
    (tmp_path / "catch.csv").write_text("catch,effort\n120,10\n95,12\n40,6\n51,11\n22,7\n")
    status, out, _ = run(capsys, tmp_path / "catch.csv")
    assert status == 0
    assert all(re.search(rf"^{name} ", out, re.MULTILINE) for name in ("Mb", "poisson", "logistic"))


def test_faulty_files(capsys, tmp_path):
    (tmp_path / "bad.inp").write_text("0110 1;\n1001 1\n0011 1;\n")
    (tmp_path / "traps.csv").write_text("trap,x,y\nA,0,0\nB,30,0\n")
    for name, message in ("bad.inp", "line 2"), ("traps.csv", "no histories"), ("none", "no file"):
        status, out, err = run(capsys, tmp_path / name)
        assert (status, out) == (1, "")
        assert err.startswith("error: ")
        assert message in err

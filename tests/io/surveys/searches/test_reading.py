import numpy as np
import pandas as pd
import pytest

import spatialcr as scr

SQUARE = "A 0 0\nA 100 0\nA 100 100\nA 0 100\n"
LINES = "A 0 0\nA 100 0\nA 100 100\nB 0 50\nB 60 50\n"
FINDS = "1 a 1 10 0\n1 a 2 100 20\n1 b 2 30 50\n"


@pytest.fixture
def read(tmp_path):
    def reading(finds, vertices, detector, **options):
        (tmp_path / "finds.txt").write_text(finds)
        (tmp_path / "ground.txt").write_text(vertices)
        return scr.read_survey(
            tmp_path / "finds.txt", tmp_path / "ground.txt", detector=detector, **options
        )

    return reading


def rows(name, *corners):
    return "".join(f"{name} {x} {y}\n" for x, y in zip(corners[::2], corners[1::2], strict=True))


def sizes(survey):
    return survey.sessions[0].traps.shapes.sizes.tolist()


HOLE = rows("A", 0, 0, 40, 60, 60, 60, 60, 80, 40, 80, 40, 60)


@pytest.mark.parametrize(
    ("vertices", "area"),
    [
        (SQUARE, 10_000),
        (rows("A", 0, 0, 0, 0, 0, 100, 100, 100, 100, 0, 0, 0), 10_000),
        (SQUARE + HOLE, 9600),
        (SQUARE + HOLE + "A 0 0\n", 9600),
        (SQUARE + rows("A", 0, 0, 200, 0, 210, 0, 210, 10), 10_050),
    ],
    ids=["open", "clockwise and closed", "a hole", "a hole and back", "two pieces"],
)
def test_outlines_as_people_list_them(read, vertices, area):
    assert sizes(read(FINDS, vertices, "polygon")) == pytest.approx([area])


@pytest.mark.parametrize(
    ("finds", "vertices", "detector", "message"),
    [
        (FINDS + "1 c 1 130 50", SQUARE, "polygon", r"finds.txt, line 4: .*outside every.* 30.0 m"),
        (FINDS + "1 c 1 50 70", SQUARE + HOLE, "polygon", "line 4: .*outside every polygon"),
        (FINDS + "1 c 1 50 25", LINES, "transect", r"line 4: .*far from every transect: 25.0 m"),
        (
            FINDS,
            rows("A", 0, 0, 99, 99, 99, 0, 0, 99),
            "polygon",
            "txt, lines 1, 3: .*crosses itself",
        ),
        (FINDS, rows("A", 0, 0, 5, 5, 9, 9, 9, 0, 5, 5, 0, 7), "polygon", "crosses itself at a"),
        (FINDS, SQUARE + "B 5 5\nB 6 6", "polygon", "lines 5, 6: .*fewer than three"),
        (FINDS, SQUARE + SQUARE.replace("A", "B"), "polygonX", "lines 1, 5: .*overlap by 10,000"),
        (FINDS + "1 a 1 20 0", LINES, "transectX", "line 1: animal 'a' .* at two places"),
        (FINDS, "A 0 0 11\nA 100 0 10\n", "transect", "line 2: the usage '10' is not that"),
        (FINDS, LINES.replace("0\n", "0 10\n"), "transect", "line 2: .*not in use"),
        ("session animal occasion trap\n1 a 1 A", LINES, "transect", "position of each find"),
        (FINDS, rows("A", 5000, 0, 6000, 0), "transect", "no find is on any transect"),
        (FINDS, SQUARE, "count", "give detector='polygon'"),
    ],
)
def test_faults_are_named_by_file_and_line(read, finds, vertices, detector, message):
    with pytest.raises(scr.DataError, match=message):
        read(finds, vertices, detector)


def test_exclusive_polygons_may_touch_or_take_turns(read):
    beside = SQUARE + rows("B", 100, 0, 200, 0, 200, 50, 100, 50)
    assert sizes(read(FINDS, beside, "polygonX")) == [10_000, 5000]
    turns = SQUARE.replace("\n", " 10\n") + SQUARE.replace("A", "B").replace("\n", " 01\n")
    assert list(read(FINDS, turns, "polygonX").to_frame()["trap"]) == ["A", "B", "B"]


def test_a_transect_of_one_point_is_left_out(read):
    with pytest.warns(scr.DataWarning, match="line 1: transect 'Z' is a single point"):
        assert sizes(read(FINDS, "Z 5 5\n" + LINES, "transect")) == [200, 60]


def test_a_find_moves_onto_its_line_within_the_snap(read):
    finds = "1 a 1 10 4\n1 a 1 30 65\n"
    moved = read(finds, LINES, "transect", snap=20).to_frame()
    assert moved[["trap", "x", "y"]].to_numpy().tolist() == [["A", 10, 0], ["B", 30, 50]]
    with pytest.raises(scr.DataError, match=r"line 2: .*snap=10"):
        read(finds, LINES, "transect")


def test_a_column_settles_which_of_two_polygons_held_a_find(read, tmp_path):
    twins = SQUARE + SQUARE.replace("A", "B")
    with pytest.warns(scr.DataWarning, match="lies in two polygons"):
        read("1 a 1 10 10\n", twins, "polygon")
    survey = read("session animal occasion x y detector\n1 a 1 10 10 B\n", twins, "polygon")
    files = tmp_path / "c.txt", tmp_path / "t.txt"
    scr.write_survey(survey, *files)
    assert list(scr.read_survey(*files, detector="polygon").to_frame()["trap"]) == ["B"]


@pytest.fixture(params=["polygon", "transect"])
def survey(request):
    vertices = pd.DataFrame(
        {
            "transect": list("AAAAAAAABBB"),
            "x": [0, 90, 90, 0, 30, 50, 50, 30, 120, 190.5, 150],
            "y": [0, 0, 90, 90, 30, 30, 60, 60, 10, 20, 95],
            "part": [1] * 4 + [2] * 4 + [1] * 3,
            "usage.1": [1] * 8 + [2] * 3,
            "usage.2": [0.5] * 8 + [0] * 3,
            "cover": ["open"] * 8 + ["scrub"] * 3,
        }
    )
    traps = scr.read_traps(vertices, detector=request.param)
    truth = {"D": {1: 20, 2: 20, 3: 0}, "h0": 1, "sigma": 20}
    return scr.simulate(traps, detector=request.param, **truth, seed=1)


def test_a_written_search_reads_back(survey, tmp_path):
    files = tmp_path / "c.txt", tmp_path / "t.txt"
    scr.write_survey(survey, *files)
    again = scr.read_survey(*files, detector=survey.detector)
    pd.testing.assert_frame_equal(again.to_frame(), survey.to_frame())
    pd.testing.assert_frame_equal(*(s.sessions[2].traps.to_frame() for s in (again, survey)))


def test_subsets_and_pools_keep_each_find_with_its_animal(survey):
    table, columns = survey.to_frame(), ["animal", "trap", "x", "y"]
    part = survey.subset(traps="B", occasions=1)
    assert sizes(part) == sizes(survey)[1:]
    assert part.to_frame()[columns].equals(
        table.query("trap == 'B'")[columns].reset_index(drop=True)
    )
    pooled = survey.pool()
    assert sizes(pooled) == sizes(survey)
    assert sorted(pooled.to_frame()[columns].to_numpy().tolist()) == sorted(
        table[columns].to_numpy().tolist()
    )


def test_discretising_shares_out_the_ground_and_the_finds(survey):
    points, shapes = survey.discretize(spacing=17), survey.sessions[0].traps.shapes
    traps = points.sessions[0].traps
    effort = pd.DataFrame(traps.usage).groupby(traps.covariates["cover"]).sum()
    whole = shapes.sizes / (1e4 if shapes.is_area else 1)
    np.testing.assert_allclose(effort, whole[:, None] * [[1, 0.5], [2, 0]])
    before, after = (
        each.to_frame().groupby(["session", "animal", "occasion"])[["x", "y"]].mean()
        for each in (survey, points)
    )
    assert points.n_detections == survey.n_detections
    assert (before - after).abs().max().max() < 17


def test_effort_that_repeats_the_length_draws_a_warning():
    lengths = np.repeat([100, 300, 450, 800, 1500], 2)
    table = {"id": np.repeat(range(5), 2), "x": lengths * np.tile([0, 1], 5), "y": lengths}
    scr.read_traps(table | {"effort": np.repeat([1, 2, 1, 3, 1], 2)}, detector="transect")
    with pytest.warns(scr.DataWarning, match="counts twice"):
        scr.read_traps(table | {"effort": lengths / 950}, detector="transect")

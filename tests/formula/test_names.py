"""Columns whose names Python would not take for names."""

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr

FRAME = pd.DataFrame(
    np.random.default_rng(4).uniform(1, 2, (6, 7)),
    columns=["elev.m", "elev.max", "elev.m.sd", "elev_m", "tree cover", "tree cover 2", "e"],
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I(elev.max * elev.m)", FRAME["elev.max"] * FRAME["elev.m"]),
        ("I(elev.m - elev.max)", FRAME["elev.m"] - FRAME["elev.max"]),
        ("log(elev.m.sd / elev.m)", np.log(FRAME["elev.m.sd"] / FRAME["elev.m"])),
        ("I(elev.m - elev_m)", FRAME["elev.m"] - FRAME["elev_m"]),
        ("elev.max:elev.m", FRAME["elev.max"] * FRAME["elev.m"]),
        ("I(`tree cover 2` - `tree cover`)", FRAME["tree cover 2"] - FRAME["tree cover"]),
        ("exp(`e`)", np.exp(FRAME["e"])),
    ],
)
def test_a_name_that_is_part_of_another(text, expected):
    animals = FRAME.assign(ch=["110", "011", "100", "101", "001", "111"], worked_out=expected)
    data = scr.read_histories(animals)
    written, direct = (
        scr.closed(f"p ~ {terms}", data, likelihood="conditional") for terms in (text, "worked_out")
    )
    assert written.exog_names[1] == f"p.{text.replace('`', '')}"
    assert written.loglike([-0.5, 0.3]) == pytest.approx(direct.loglike([-0.5, 0.3]))

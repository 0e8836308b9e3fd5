import json

import pandas as pd
import pytest

import spatialcr as scr


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference" / "closed.json").read_text())


@pytest.fixture(scope="session")
def surveys(shared):
    folders = {name: shared / "reference" / "data" / name for name in ("hare", "deermouse")}
    return {
        name: scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="multi")
        for name, folder in folders.items()
    }


@pytest.fixture(scope="session")
def rabbits(shared):
    return scr.read_histories(shared / "reference" / "data" / "rabbits" / "rabbits.inp")


@pytest.fixture(scope="session")
def crabs(shared):
    table = pd.read_csv(shared / "reference" / "data" / "bluecrab" / "catch.csv")
    return scr.Histories.from_removals(table["catch"], occasions=table[["effort"]])

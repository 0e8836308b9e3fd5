"""The reference cases, for tests and benchmarks."""

import json
from pathlib import Path

import spatialcr as scr

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


def cases():
    path = REFERENCE / "spatial.json"
    return {case["name"]: case for case in json.loads(path.read_text())} if path.exists() else {}


def extended_cases(topic):
    path = REFERENCE / "extended.json"
    listed = json.loads(path.read_text()) if path.exists() else []
    return {case["name"]: case for case in listed if case["topic"] == topic}


def data_of(case):
    folder = REFERENCE / "data" / case["data"]
    traps = [folder / f for f in case["traps"]] if "traps" in case else folder / "trap.txt"
    survey = scr.read_survey(folder / "capt.txt", traps, **case["survey"])
    return survey, scr.read_mask(folder / "mask.csv", spacing=case["spacing"])


def fit_of(name):
    case = cases()[name]
    survey, mask = data_of(case)
    return scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit()

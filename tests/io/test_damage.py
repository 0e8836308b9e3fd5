"""Damaged files raise only our own errors."""

import contextlib

import numpy as np
import pytest

import spatialcr as scr
from tests.io import forms
from tests.io.cameras import test_cameras
from tests.io.helpers import CAPTURES, MASK, SESSIONS, TRAPS, frame, study

JUNK = [
    *b"\n\r\t ,;\"'#/-.0 9eE\x00\xff\xe9".decode("latin-1"),
    "NA",
    "NONE",
    "1e999",
    "9" * 30,
    "x",
    "²",
]


def damaged(content, rng):
    for _ in range(rng.integers(1, 5)):
        start, end = np.sort(rng.integers(0, len(content) + 1, 2))
        junk = JUNK[rng.integers(len(JUNK))].encode(rng.choice(["latin-1", "utf-8"]))
        content = [
            content[:start] + junk + content[start:],
            content[:start] + junk + content[start + 1 :],
            content[:start] + content[start + 2 :],
            content[:start] + content[end:],
            content[:end] + content[start:],
            content[:end],
        ][rng.integers(6)]
    return content


def cells(text):
    return [line.split(",") for line in text.splitlines()]


READERS = {
    "captures": (CAPTURES, lambda path: study(captures=path)),
    "traps": (TRAPS, lambda path: study(traps=path)),
    "packed": (
        cells("T1,0,0,111,/,a\nT2,9,0,110,/,b\nT3,0,9,011,/,a\nT4,9,9,111,/,a"),
        lambda path: study(traps=path),
    ),
    "usage": (
        [[row[0], *row[3:6]] for row in TRAPS],
        lambda path: study(traps=frame(TRAPS).iloc[:, :3], usage=path),
    ),
    "sessions": (SESSIONS, lambda path: study(sessions=path)),
    "mask": (MASK, scr.read_mask),
    "records": (cells(test_cameras.RECORDS), test_cameras.read),
    "deployments": (
        cells(test_cameras.DEPLOYMENTS),
        lambda path: test_cameras.read(deployments=path),
    ),
}


@pytest.mark.filterwarnings("error", "ignore::spatialcr.errors.SpatialCRWarning")
@pytest.mark.parametrize("kind", READERS)
@pytest.mark.slow
def test_damaged_files_raise_only_our_errors(tmp_path, kind, seed=1, trials=40):
    rng, (rows, read) = np.random.default_rng(seed), READERS[kind]
    for _ in range(trials):
        path = forms.save(rows, rng.choice(forms.FORMS), tmp_path)
        path.write_bytes(damaged(path.read_bytes(), rng))
        with contextlib.suppress(scr.SpatialCRError):
            assert repr(read(path))

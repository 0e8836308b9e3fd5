"""Saved files are read with memory to suit their size."""

import gzip
import tracemalloc

import pytest

import spatialcr as scr
from spatialcr.io import read_archive, write_archive


def test_a_small_file_needs_little_memory(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    write_archive({"answer": 1}, "~/a.scr")
    tracemalloc.start()
    content, peak = read_archive("~/a.scr"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert content == {"answer": 1}
    assert peak < 2**23


def test_a_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("spatialcr.io.archive._LARGEST", 2**20)
    (tmp_path / "a.scr").write_bytes(gzip.compress(b"{" + b" " * 2**22))
    with pytest.raises(scr.DataError, match="unpacks to more"):
        read_archive(tmp_path / "a.scr")

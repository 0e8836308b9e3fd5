import gc
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
# pytest holds many objects, which frequent collections would go through again and again.
gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results that sits beside the project."""
    if not (SHARED / "reference").is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared is missing, and CI never skips the tests that read it")
        pytest.skip("needs the reference data in ../shared")
    return SHARED

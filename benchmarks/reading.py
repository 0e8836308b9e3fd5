"""Time reading large surveys, refusing impossible ones, and making large masks.

Run: python benchmarks/reading.py. It fails if a million detections take 10 s or more, if time
grows much faster than size, or if a refusal is slow or allocates memory.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import spatialcr as scr

SIZES = (250_000, 500_000, 1_000_000)
GRID = np.indices((100, 100)).reshape(2, -1).T * 100
TRAPS = pd.DataFrame(GRID, columns=["x", "y"]).assign(trap=lambda t: "T" + t.index.astype(str))


def detections(n: int) -> pd.DataFrame:
    """Five detections an animal, in ten sessions, in random order."""
    rng = np.random.default_rng(1)
    row = rng.permutation(n)
    animal = row // 5
    return pd.DataFrame(
        {
            "session": 2000 + animal % 10,
            "animal": [f"A{number}" for number in animal],
            "occasion": row % 5 * 4 + rng.integers(1, 5, n),
            "trap": TRAPS["trap"].to_numpy()[rng.integers(len(TRAPS), size=n)],
            "sex": np.where(animal % 3, "F", "M"),
            "weight": 10 + animal % 997 / 10,
        }
    )


def seconds(job: Callable[[], object]) -> float:
    """Processor time, which other programs on the machine disturb little."""
    start = time.process_time()
    job()
    return time.process_time() - start


def reading(folder: Path) -> bool:
    path, passed = folder / "captures.txt", True
    forms = {
        "spaces": {"sep": " "},
        "quoted CSV": {"quoting": 2},
        "semicolons, decimal commas": {"sep": ";", "decimal": ","},
        "DataFrame": None,
    }
    print(f"{'detections':28}" + "".join(f"{size:>11,}" for size in SIZES))
    for name, options in forms.items():
        times = []
        for size in SIZES:
            table = detections(size)
            if options is not None:
                table.to_csv(path, index=False, **options)
            source = table if options is None else path
            times.append(seconds(partial(scr.read_survey, source, TRAPS, detector="multi")))
        print(f"{name:28}" + "".join(f"{each:9.2f} s" for each in times))
        passed &= times[-1] < 10 and times[-1] / times[0] < 1.6 * SIZES[-1] / SIZES[0]
    return passed


def refusal(name: str, job: Callable[[], object]) -> bool:
    tracemalloc.start()
    start = time.process_time()
    try:
        job()
    except scr.DataError:
        took, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1] / 1e6
        print(f"{name}: refused in {took:.3f} s, with a peak of {peak:.1f} MB")
        return took < 1 and peak < 20
    finally:
        tracemalloc.stop()
    return False


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        passed = reading(Path(folder))
    traps = scr.read_traps(TRAPS)
    dated = detections(100).assign(occasion=20240517)
    passed &= refusal("Occasion 20240517", lambda: scr.read_survey(dated, traps, detector="multi"))
    passed &= refusal("Spacing 0.02 m", lambda: scr.make_mask(traps, buffer=300, spacing=0.02))
    took = seconds(lambda: scr.make_mask(traps, buffer=300, spacing=10))
    print(f"A mask of 1.1 million cells round 10,000 detectors: {took:.2f} s")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())

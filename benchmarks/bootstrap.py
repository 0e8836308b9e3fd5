"""Time 200 bootstrap refits of the null model for the snowshoe hares.

python -m benchmarks.bootstrap
"""

import time

from tests.reference import fit_of

if __name__ == "__main__":
    fit = fit_of("hare.M0")
    for interval in ("bootstrap", "parametric"):
        for n_jobs in (1, 2):
            start = time.perf_counter()
            row = fit.density(interval=interval, n_replicates=200, seed=1, n_jobs=n_jobs).iloc[0]
            print(
                f"{interval}, n_jobs={n_jobs}: {time.perf_counter() - start:.1f} s; "
                f"limits {row['lower']:.3f} to {row['upper']:.3f}"
            )

"""One parallel map for model sets, simulations and bootstraps, and the seeds it needs."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import count
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np

from spatialcr.errors import ModelError, SpatialCRError
from spatialcr.inference.cluster import active_client, run_on_cluster
from spatialcr.progress import counting, in_background

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
Item = TypeVar("Item")
Result = TypeVar("Result")

_CRASH = "The worker process died, most likely for want of memory. Try a smaller n_jobs."
_thread = threading.local()
# Each dispatch has a number, which stands in this set while its results are wanted.
_numbers = count()
_wanted: set[int] = set()


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a replicate that raised."""

    reason: str


def in_worker() -> bool:
    """Whether this code runs in a parallel worker, where more threads would only compete."""
    return getattr(_thread, "in_worker", False)


def seed_sequence(seed: Seed) -> np.random.SeedSequence:
    """Check a user's seed. A Generator is advanced; any other seed is left as it was."""
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=2).tolist())
    if seed is None or (isinstance(seed, Integral) and seed >= 0):
        return np.random.SeedSequence(None if seed is None else int(seed))
    raise ModelError(f"seed={seed!r} must be a whole number from 0, a numpy Generator or None.")


def child_seeds(seed: Seed, n: int) -> list[np.random.SeedSequence]:
    """Return `n` independent seeds. Asking for more leaves the first `n` unchanged."""
    parent = seed_sequence(seed)
    # SeedSequence.spawn counts its calls, so a seed used twice would give two results.
    return [
        np.random.SeedSequence(parent.entropy, spawn_key=(*parent.spawn_key, child))
        for child in range(n)
    ]


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    n_jobs: int | None = None,
    progress: bool = True,
    description: str = "",
) -> list[Result | Failure]:
    """Apply `function` to each item, and return the results in order.

    Parameters
    ----------
    function, items
        Both must pickle. An item for which `function` raises gives a `Failure`.
    n_jobs : int, optional
        The number of processes; -1 is one a core, and 1 is always in series. None follows
        `joblib.parallel_config`, else runs in series. Unless it is 1 or joblib was given a
        backend, an active `distributed.Client` takes the work.
    progress : bool
        Show a bar, headed by `description`, on a terminal or in a notebook.
    """
    pending = dict(enumerate(items))
    results: list[Any] = [None] * len(pending)
    options = _joblib_options(n_jobs)
    with counting(len(pending), description, progress) as advance:

        def record(position: int, result: Result | Failure) -> None:
            results[position] = result
            del pending[position]
            advance()

        if options is None or len(pending) < 2:
            for position, item in list(pending.items()):
                record(position, attempt(function, item))
            return results
        while pending and not _dispatch(function, dict(pending), options, record):
            # Nothing says which item killed a worker, so try the oldest unfinished one alone.
            suspect = min(pending, default=None)
            if suspect is not None and not _dispatch(
                function, {suspect: pending[suspect]}, options, record
            ):
                record(suspect, Failure(_CRASH))
    return results


def attempt(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    """Apply `function`, turning an error into a `Failure`."""
    try:
        return function(item)
    except SpatialCRError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def _work(
    function: Callable[[Item], Result], caller: int, number: int, position: int, item: Item
) -> tuple[int, Result | Failure]:
    """`caller` is the process that made dispatch `number`."""
    at_home = os.getpid() == caller
    if not at_home and threading.current_thread() is threading.main_thread():
        # A terminal sends Ctrl-C to workers too. The caller ends them, without their tracebacks.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    before, _thread.in_worker = in_worker(), True
    try:
        with in_background(lambda: at_home and number not in _wanted):
            return position, attempt(function, item)
    finally:
        _thread.in_worker = before


def _dispatch(
    function: Callable[[Item], Result],
    items: dict[int, Item],
    options: dict[str, Any],
    record: Callable[[int, Result | Failure], None],
) -> bool:
    """Record results as workers return them. False if a worker died first."""
    _wanted.add(number := next(_numbers))
    work = partial(_work, function, os.getpid(), number)
    try:
        if "cluster" in options:
            return run_on_cluster(options["cluster"], work, items.items(), lambda r: record(*r))
        import joblib

        with joblib.parallel_config(**options):
            backend = joblib.parallel.get_active_backend()[0]
            streams, spawns = backend.supports_return_generator, "Loky" in type(backend).__name__
            # Memory mapping is off because it would hand workers read-only arrays.
            run = joblib.Parallel(
                max_nbytes=None, return_as="generator_unordered" if streams else "list"
            )
        with _deaf_children() if spawns else nullcontext():
            outputs = run(joblib.delayed(work)(*entry) for entry in items.items())
        # Closing joblib's generator, as on Ctrl-C, is what stops the workers.
        with closing(outputs) if streams else nullcontext(), warnings.catch_warnings():
            # joblib replaces a worker that has grown by 300 MB, as large fits do. No work is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            for position, result in outputs:
                record(position, result)
    except BrokenExecutor:
        return False
    finally:
        _wanted.discard(number)
    return True


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started meanwhile inherit deafness to Ctrl-C, and so have it while they import."""
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _joblib_options(n_jobs: int | None) -> dict[str, Any] | None:
    """The arguments for joblib.parallel_config, or a Dask "cluster", or None to run in series."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ModelError(f"n_jobs={n_jobs!r} must be a number of processes, or -1 for one a core.")
    unconfigured = n_jobs is None and not {"joblib", "distributed"} & sys.modules.keys()
    if n_jobs == 1 or unconfigured or in_worker():
        return None
    from joblib import effective_n_jobs
    from joblib.parallel import get_active_backend

    backend, configured = get_active_backend()
    n_jobs = configured if n_jobs is None else int(n_jobs)
    # joblib makes its default backend afresh at each call, and keeps one that the user chose.
    chosen = backend is get_active_backend()[0]
    if chosen and "Dask" in type(backend).__name__:
        return {"cluster": backend}
    if n_jobs != 1 and not chosen and (client := active_client()) is not None:
        return {"cluster": client}
    n_jobs = backend.default_n_jobs if n_jobs is None else n_jobs
    return None if effective_n_jobs(n_jobs) == 1 else {"n_jobs": n_jobs}

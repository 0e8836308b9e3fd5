"""Threads and memory for one likelihood. Neither changes the answer."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import ModelError
from spatialcr.inference.parallel import in_worker

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8
_LIGHT_BYTES = 2e7
_n_threads: ContextVar[int | None] = ContextVar("n_threads", default=None)
_is_limited = ContextVar("is_limited", default=False)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _keep_freed_memory() -> None:
    """Spare each evaluation the page faults of fresh temporaries.

    glibc hands large freed blocks back to the system, until it has seen a larger one freed. This
    one is never touched, so it costs nothing.
    """
    np.empty(30_000_000, dtype=np.uint8)


@cache
def _pool(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "spatialcr")


if hasattr(os, "register_at_fork"):  # a forked child has the pool but none of its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Set how many threads `each` uses, or keep that; and stop the BLAS competing with its own."""
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ModelError(f"n_jobs={n_jobs!r} must be a whole number of threads, or -1 for all.")
    count = _n_threads.get() if n_jobs is None else n_jobs if n_jobs > 0 else _cores() + 1 + n_jobs
    _keep_freed_memory()
    token, outer = _n_threads.set(count), _is_limited.set(True)
    try:
        with (
            nullcontext()
            if outer.old_value is True
            else _libraries().limit(limits=1, user_api="blas")
        ):
            yield
    finally:
        _is_limited.reset(outer)
        _n_threads.reset(token)


def each(function: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
    """Map in order, so that sums of the results do not depend on the number of threads."""
    count = _n_threads.get()
    if count is None:
        count = 1 if in_worker() else min(_cores(), _MOST_THREADS)
    if count < 2 or len(items) < 2:
        return map(function, items)

    def quietly(item: T) -> R:
        with np.errstate(all="ignore"):
            return function(item)

    return _pool(count).map(quietly, items)


class Allowance:
    """The bytes that may still be spent on keeping matrices between evaluations.

    A `brief` likelihood may be evaluated only once, so it keeps little until a second time.
    """

    def __init__(self, n_bytes: float, brief: bool = False) -> None:
        self._limit, self._spent, self._brief = n_bytes, 0.0, brief
        self._kept: list[Kept] = []

    def keep(self, build: Callable[[], T], n_bytes: float) -> "Kept[T]":
        affordable = self._spent + n_bytes <= self._limit
        self._spent += n_bytes * affordable
        waits = self._brief and self._spent > _LIGHT_BYTES
        self._kept.append(Kept(build, 1 + waits if affordable else np.inf))
        return self._kept[-1]

    def lighten(self) -> None:
        """Drop what is kept, if it takes much memory. It is built again when next used."""
        for kept in self._kept if self._spent > _LIGHT_BYTES else ():
            kept.value = None


class Kept(Generic[T]):
    """A value that is built for each use, until it has been built `n_builds` times."""

    def __init__(self, build: Callable[[], T], n_builds: float) -> None:
        self._build, self._n_builds = build, n_builds
        self.value: Any = None

    def __call__(self) -> T:
        value = self._build() if self.value is None else self.value
        self._n_builds -= 1
        if self._n_builds <= 0:
            self.value = value
        return value


def compact_groups(xy: Floats, fits: Callable[[Ints], bool], members: Ints) -> list[Ints]:
    """Halve a set of points across its longer side until each piece `fits`."""
    if len(members) == 1 or fits(members):
        return [members]
    points = xy[members]
    order = members[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
    return [g for half in np.array_split(order, 2) for g in compact_groups(xy, fits, half)]


def within_box(xy: Floats, around: Floats, margin: float) -> Ints:
    """The points in the bounding box of `around`, widened by `margin`."""
    (left, bottom), (right, top) = around.min(axis=0) - margin, around.max(axis=0) + margin
    x, y = xy.T
    return np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))

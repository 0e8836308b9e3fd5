"""Threads and memory for one likelihood. Neither changes the answer."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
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
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let `each` use threads, and stop the BLAS from starting its own in competition."""
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ModelError(f"n_jobs={n_jobs!r} must be a whole number of threads, or -1 for all.")
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if n_jobs is None:
        n_jobs = 1 if in_worker() else min(cores, _MOST_THREADS)
    count = n_jobs if n_jobs > 0 else max(1, cores + 1 + n_jobs)
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(count) as pool:
        token = _pool.set(pool if count > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def each(function: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
    """Map in order, so that sums of the results do not depend on the number of threads."""
    pool = _pool.get()
    if pool is None or len(items) < 2:
        return map(function, items)

    def quietly(item: T) -> R:
        with np.errstate(all="ignore"):
            return function(item)

    return pool.map(quietly, items)


class Allowance:
    """The bytes that may still be spent on keeping matrices between evaluations."""

    def __init__(self, n_bytes: float) -> None:
        self.left = n_bytes

    def keep(self, build: Callable[[], T], n_bytes: float) -> "Kept[T]":
        affordable = n_bytes <= self.left
        self.left -= n_bytes * affordable
        return Kept(build, affordable)


class Kept(Generic[T]):
    """A value that is built on first use, and kept if there is room; else built each time."""

    def __init__(self, build: Callable[[], T], keep: bool) -> None:
        self._build, self._keep = build, keep
        self._value: Any = None

    def __call__(self) -> T:
        value = self._build() if self._value is None else self._value
        if self._keep:
            self._value = value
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

"""Work on a Dask cluster. joblib's backend waits for ever on a task whose worker was killed."""

import pickle
import queue
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

from spatialcr.errors import ModelError

PATIENCE = 30.0  # seconds for which a cluster may have no workers
_POLL = 1.0


def active_client() -> Any:
    """The `distributed.Client` that the user has started, or None."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def run_on_cluster(
    backend: Any,
    function: Callable[..., Any],
    calls: Iterable[tuple[Any, ...]],
    record: Callable[[Any], None],
) -> bool:
    """Record each result as it comes. False if some were lost with their workers.

    `backend` is a Client, or joblib's Dask backend with its client and options.
    """
    import cloudpickle  # type: ignore[import-untyped]  # comes with Dask
    from distributed import KilledWorker

    client, options = getattr(backend, "client", backend), getattr(backend, "submit_kwargs", {})
    patience = max(PATIENCE, getattr(backend, "wait_for_workers_timeout", 0) or 0)
    # Sent once as a task, not scattered, so that it outlives a worker; and as bytes, so that
    # each call has a copy of its own.
    shared = client.submit(bytes, cloudpickle.dumps(function), pure=False)
    arguments = [cloudpickle.dumps(call) for call in calls]
    futures = client.map(_call, arguments, function=shared, **{"pure": False, **options})
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    whole = True
    try:
        for future in futures:
            future.add_done_callback(finished.put)
        for _ in futures:
            try:
                record(_next(finished, client, patience).result())
            except KilledWorker:
                whole = False
    finally:
        if client.status == "running":
            client.cancel([shared, *futures])
    return whole


def _call(arguments: bytes, function: bytes) -> Any:
    return pickle.loads(function)(*pickle.loads(arguments))


def _next(finished: "queue.SimpleQueue[Any]", client: Any, patience: float) -> Any:
    manned = time.monotonic()
    while time.monotonic() - manned < patience:
        try:
            return finished.get(timeout=_POLL)
        except queue.Empty:
            if client.status == "running" and client.nthreads():
                manned = time.monotonic()
    raise ModelError(
        f"The Dask cluster has had no workers for {patience:g} seconds. If they were killed, as "
        "for want of memory, start them again with more; or give n_jobs=1 to work without it."
    )

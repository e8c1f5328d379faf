"""Where dates are calibrated, or blocks of paths valued: in processes on this machine, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from affinfl.affine.threads import usable_cores
from affinfl.errors import AffinflError

_CLUSTER_QUEUE = 128
"""Tasks in a cluster's hands at once: enough to keep it busy, and few enough to hold their inputs in memory."""
_CONNECT_SECONDS = 10


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks to keep in its hands at once."""
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor, jobs or _CLUSTER_QUEUE
        return
    count = jobs or usable_cores()
    # Forked workers would inherit the output folder's lock, and keep it if the run were killed.
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool, count + 1
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """A worker ends with the run that started it, even if that is killed, and leaves Ctrl-C to it."""

    def leave() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise AffinflError("--scheduler needs Dask: install affinfl with its extra, affinfl[dask]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AffinflError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise AffinflError(f"the Dask scheduler at {address} has no workers; start some, or use --jobs") from None
        yield client.get_executor(pure=False)

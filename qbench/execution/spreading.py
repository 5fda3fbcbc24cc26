"""Lets one search hand pieces of its work to a Dask cluster.

A piece runs in a thread of a Dask worker, with the plugins and the parts of the search's own cell.
Dask runs it again if that worker dies.
"""

from __future__ import annotations

import ctypes
import math
import os
import pickle
import platform
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qbench.execution.cluster import CLOSE_SECONDS, COUNT_SECONDS, connect
from qbench.execution.job import Job
from qbench.execution.launch import UNWANTED_VARIABLE
from qbench.registry.method import Method, Scope

#: Two parameters of glibc's `mallopt`, and the highest threshold that glibc would itself choose.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, MAPPED_BYTES = -1, -3, 2**25


class Remote:
    """A search's executor. `job` is its cell's, with the hashes of its code."""

    def __init__(self, address: str, job: Job) -> None:
        self._client, self._run = connect(address), uuid.uuid4().hex
        self._executor = self._client.get_executor(pure=False)
        self._job = pickle.dumps(replace(job, instance=None, start=None))
        self._threads, self._counted = 0, -math.inf

    @property
    def capacity(self) -> int:
        """The threads that the cluster has now."""
        if time.monotonic() - self._counted > COUNT_SECONDS:
            self._threads, self._counted = 0, time.monotonic()
            with suppress(Exception):  # with no scheduler, the search goes on by itself
                running = self._client.status == "running"
                self._threads = sum(self._client.nthreads().values()) if running else 0
        return self._threads

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call a function on the cluster. Methods among the arguments are built anew there."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            call = pickle.dumps((function, arguments))
            future: Future[Any] = self._executor.submit(piece, self._run, self._job, call)
        return future

    def close(self) -> None:
        with suppress(OSError, RuntimeError):
            self._client.close(timeout=CLOSE_SECONDS)


_LOCK = threading.Lock()
#: The run that this process has served last, with its methods.
_SERVED: dict[str, tuple[Job, dict[Any, Method]]] = {}


def piece(run: str, pickled_job: bytes, call: bytes) -> Any:
    """The Dask task."""
    with _LOCK:
        if run not in _SERVED:
            reuse_freed_memory()
            job = pickle.loads(pickled_job)
            served = job, _methods(job)
            _SERVED.clear()
            _SERVED[run] = served
        job, methods = _SERVED[run]
        Scope.registry, Scope.methods, Scope.clusters = (
            methods["relaxation"].home,
            methods,
            job.clusters,
        )
        function, arguments = pickle.loads(call)
    return function(*arguments)


def reuse_freed_memory() -> None:
    """Undo the nanny's setting, by which every large array takes fresh pages from the system.

    That costs a search a tenth of its time. The process may now keep some tens of megabytes more.
    """
    if UNWANTED_VARIABLE in os.environ and platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(M_MMAP_THRESHOLD, MAPPED_BYTES)
        library.mallopt(M_TRIM_THRESHOLD, 2 * MAPPED_BYTES)


def _methods(job: Job) -> dict[Any, Method]:
    from distributed import get_worker

    registry, versions = job.plugins.loaded(Path(get_worker().local_directory))
    methods = {kind: registry.get(kind, label) for kind, label in job.methods.items()}
    for method in methods.values():
        job.require_same_code(method, versions)
    return methods

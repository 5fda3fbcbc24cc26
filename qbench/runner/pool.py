"""Runs jobs on this machine's cores."""

from __future__ import annotations

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from qbench.runner.job import Job, Outcome
from qbench.runner.supervisor import Supervisor


class Executor(Protocol):
    """Somewhere to run jobs: a `Pool` or a `Cluster`."""

    #: Whether the jobs run here. Elsewhere, each machine sees to its own warm-up.
    local: bool

    def capacity(self) -> int:
        """How many jobs to have submitted at once."""

    def submit(self, job: Job) -> Any:
        """A future, of which the caller uses only `add_done_callback`."""

    def outcome(self, future: Any) -> Outcome:
        """What a future that is done has brought."""

    def close(self) -> None:
        """Stop the running jobs and end every worker."""


class Pool:
    """Up to `jobs` workers, each started when it is first needed and watched by a thread."""

    local = True

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._threads = ThreadPoolExecutor(jobs, thread_name_prefix="qbench")
        self._idle: list[Supervisor] = []
        self._stop = threading.Event()

    def capacity(self) -> int:
        return self._jobs

    def submit(self, job: Job) -> Future[Outcome]:
        return self._threads.submit(self._run, job)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown(cancel_futures=True)
        with ThreadPoolExecutor(self._jobs) as closers:
            list(closers.map(Supervisor.close, self._idle))

    def _run(self, job: Job) -> Outcome:
        try:
            supervisor = self._idle.pop()
        except IndexError:
            supervisor = Supervisor()
        try:
            return supervisor.run(job, self._stop.is_set)
        finally:
            self._idle.append(supervisor)

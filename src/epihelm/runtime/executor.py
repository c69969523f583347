"""Parallel execution of tasks on threads, processes or a Dask cluster, with progress reports."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass
from itertools import starmap
from typing import Any, TypeVar

import psutil

from epihelm.errors import InputError
from epihelm.runtime.checkpoint import MISSING, Checkpoint
from epihelm.runtime.dask import DaskBackend

Task = TypeVar("Task")
Result = TypeVar("Result")

# Called with the name of a stage, the number of its tasks that are finished, and their total.
Progress = Callable[[str, int, int], None]


class _DefaultSeed(int):
    """Equal to 1, but told apart by `is` from a 1 that the caller gave."""


DEFAULT_SEED: int = _DefaultSeed(1)
_MAX_WORKERS = 1024
# A worker process is sent its function once, as that may hold all of the data.
_WORKER: dict[str, Callable[[Any], Any]] = {}


@dataclass
class LongJob:
    """Where a long job's tasks run, and where their results are saved."""

    backend: DaskBackend | None
    checkpoint: Checkpoint | None
    # The calls of `map_checkpointed` so far. A job makes the same calls with the same tasks on
    # every run, so a call's number and a task's index identify a saved result.
    calls: int = 0


@dataclass(frozen=True)
class Executor:
    """How a job is run: its seed, workers and progress callback. Only the seed affects results."""

    seed: int = DEFAULT_SEED
    workers: int | None = None
    progress: Progress | None = None
    long_job: LongJob | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.seed < 2**63:
            raise InputError(f"--seed is {self.seed}. Give a whole number from 0 to 2^63 - 1.")
        if self.workers is not None and not 1 <= self.workers <= _MAX_WORKERS:
            raise InputError(
                f"--workers is {self.workers}. Give 1 to {_MAX_WORKERS}, "
                "or leave it out to use every core."
            )

    @property
    def threads(self) -> int:
        return self.workers or _available_cores()

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(stage, done, total)

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], stage: str | None = None
    ) -> list[Result]:
        """Run the tasks on threads, and return their results in order.

        Threads run in parallel because the kernels release the GIL. Progress is reported under
        the name `stage`, if there is one.
        """
        threads = min(self.threads, len(tasks))
        if threads <= 1:
            return self._collect(map(function, tasks), len(tasks), stage)
        pool = ThreadPoolExecutor(threads)
        try:
            return self._collect(pool.map(function, tasks), len(tasks), stage)
        finally:
            pool.shutdown(cancel_futures=True)

    def map_checkpointed(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        stage: str,
        in_processes: bool = False,
    ) -> list[Result]:
        """Run the tasks that have no saved result, and return all the results in order.

        Tasks run on the job's Dask cluster if it has one. Otherwise they run on threads or, with
        `in_processes`, in processes. Those take seconds to start, and suit long tasks that spend
        much of their time in Python. `function` may be pickled, so it must not hold this executor.
        """
        job = self.long_job or LongJob(None, None)
        job.calls += 1
        checkpoint = job.checkpoint
        names = [f"{job.calls}-{index}" for index in range(len(tasks))]
        results = [checkpoint.load(name) if checkpoint else MISSING for name in names]
        pending = {index: task for index, task in enumerate(tasks) if results[index] is MISSING}
        if len(pending) < len(tasks):
            stage += ", going on from an earlier run"

        def store(index: int, result: Result) -> None:
            results[index] = result
            if checkpoint:
                checkpoint.save(names[index], result)

        workers = min(self.threads, len(pending))
        backend = job.backend or (ProcessBackend(workers) if in_processes and workers > 1 else None)
        if backend and pending:
            with closing(backend.each(function, pending)) as finished:
                self._collect(starmap(store, finished), len(pending), stage)
        else:
            self.map(lambda index: store(index, function(pending[index])), list(pending), stage)
        return results

    def _collect(self, results: Iterable[Result], total: int, stage: str | None) -> list[Result]:
        """Gather the results into a list, reporting progress after each."""
        collected: list[Result] = []
        if stage:
            self.report(stage, 0, total)
        for result in results:
            collected.append(result)
            if stage:
                self.report(stage, len(collected), total)
        return collected


@dataclass(frozen=True)
class ProcessBackend:
    """Runs tasks in local processes, for work in Python that the GIL would serialise on threads."""

    workers: int

    def each(
        self, function: Callable[[Any], Any], tasks: Mapping[int, Any]
    ) -> Generator[tuple[int, Any], None, None]:
        """Yield each task's index and result as it finishes."""
        # Unlike the standard library's pool, loky does not run the user's script again.
        from loky import (  # type: ignore[import-untyped]
            ProcessPoolExecutor,
            wrap_non_picklable_objects,
        )

        pool = ProcessPoolExecutor(
            self.workers,
            initializer=_initialise_worker,
            initargs=(os.getpid(), wrap_non_picklable_objects(function, keep_wrapper=False)),
            # Otherwise loky reports a leak when a task needs 300 MB more than the first did.
            env={"LOKY_MAX_MEMORY_LEAK_SIZE": str(sys.maxsize)},
        )
        try:
            indices = {pool.submit(_run_in_worker, task): index for index, task in tasks.items()}
            for future in as_completed(indices):
                yield indices[future], future.result()
        except BrokenExecutor:
            raise InputError(
                "A worker was killed, perhaps for want of memory. The same command, with fewer "
                "--workers, goes on from here."
            ) from None
        finally:
            pool.shutdown(kill_workers=True)


def _run_in_worker(task: Any) -> Any:
    return _WORKER["function"](task)


def _initialise_worker(parent_pid: int, function: Callable[[Any], Any]) -> None:
    """Make a worker leave Ctrl-C to its parent process, and exit when the parent does."""
    _WORKER["function"] = function

    def exit_with_parent() -> None:
        try:
            psutil.Process(parent_pid).wait()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def batches(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` items that cover `count` items."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

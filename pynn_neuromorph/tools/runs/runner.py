"""Hands jobs to worker processes. Idle workers are kept, since starting one takes a second."""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

from tqdm import tqdm

from ...cpus import available_cpus
from ...errors import ComparisonError
from .job import Failure, Job, Outcome

Key = TypeVar("Key")
_idle: list["_Worker"] = []


def _environment() -> dict[str, str]:
    return {
        **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
        **os.environ,
        "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
        "PYTHONHASHSEED": "0",  # the order of a set can decide a network
        "MPLBACKEND": "agg",  # so that show() does not wait
    }


class _Worker:
    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__package__}.worker import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment(),
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None and not self._process.stdin.closed

    def run(self, job: Job) -> Outcome:
        try:
            self._process.stdin.write(pickle.dumps((job, _environment())))
            self._process.stdin.flush()
            outcome: Outcome = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            return Failure(f"The process that ran {job.script} was killed.")
        return outcome

    def interrupt(self) -> None:
        with suppress(OSError):
            self._process.stdin.close()

    def close(self) -> None:
        self.interrupt()
        self._process.wait()
        self._process.stdout.close()


@atexit.register
def _close_idle_workers() -> None:
    for worker in _idle:
        worker.interrupt()
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _take_worker() -> _Worker:
    with suppress(IndexError):
        while not (worker := _idle.pop()).alive:
            worker.close()
        return worker
    return _Worker()


class Runner:
    """Runs up to `n_jobs` at once. Leaving its `with` block ends those that are under way."""

    def __init__(self, n_jobs: int | None = None) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs < 1):
            raise ValueError(f"jobs must be a whole number of 1 or more, not {n_jobs!r}.")
        if sys.platform == "win32":  # workers need symbolic links, and wait on pipes
            raise ComparisonError(
                "compare, sweep and fit need Linux or macOS. On Windows, use WSL."
            )
        self._threads = ThreadPoolExecutor(n_jobs or available_cpus())
        self._busy: set[_Worker] = set()
        self._stopping = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        for worker in list(self._busy):
            worker.interrupt()
        self._threads.shutdown(cancel_futures=True)

    def run(self, job: Job) -> Outcome:
        worker = _take_worker()
        self._busy.add(worker)
        try:
            if self._stopping:
                worker.interrupt()
            outcome = worker.run(job)
        except BaseException:
            worker.close()
            raise
        finally:
            self._busy.discard(worker)
        _idle.append(worker)
        return outcome

    def each(self, tasks: Mapping[Key, Callable[[], Any]]) -> Iterator[tuple[Key, Any]]:
        """The tasks' results, as they come in."""
        keys = {self._threads.submit(task): key for key, task in tasks.items()}
        for future in with_progress(as_completed(keys), len(keys)):
            yield keys[future], future.result()

    def run_all(self, jobs: Mapping[Key, Job]) -> dict[Key, Outcome]:
        outcomes = dict(self.each({key: partial(self.run, job) for key, job in jobs.items()}))
        return {key: outcomes[key] for key in jobs}


def with_progress(items: Iterator[Any], total: int) -> Iterator[Any]:
    """Draws a bar on standard error, if that is a terminal."""
    yield from tqdm(items, total=total, unit="run", leave=False, disable=None)

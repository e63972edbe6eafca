"""A process that imports the package once, and forks for each job that it is sent.

Jobs come pickled on standard input, and outcomes leave on standard output. It ends, and ends its
job, when its input is closed.
"""

import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait
from pathlib import Path
from typing import BinaryIO

from ...backends import load_backend
from ...emulator.engines.compiled.compiler import kernel_environment
from . import warming
from .execution import execute
from .job import Failure, Job
from .overlay import Overlay

# Elsewhere, the system's own libraries are not safe to use after a fork.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_POLL_SECONDS = 0.5
_libraries_of: dict[Path, list[str]] = {}  # what each script has imported in its last run


def _child(job: Job, environment: dict[str, str], overlay: Overlay, scratch: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:] = environment["PYTHONPATH"].split(os.pathsep)
    with open(job.folder / "output.log" if job.folder else os.devnull, "wb") as log:
        for descriptor in (1, 2):
            os.dup2(log.fileno(), descriptor)
    overlay.enter()
    warming.read_local_settings()
    (scratch / "outcome").write_bytes(pickle.dumps(execute(job)))
    (scratch / "libraries").write_text(" ".join(warming.imported_libraries()))
    gc.collect()  # closes, and so flushes, files that the script has left open


def _preload(job: Job) -> None:
    with suppress(Exception):  # the job will meet the same error, and report it
        load_backend(job.chip)
        if job.reference:
            import_module(f"pyNN.{job.reference}")
        if _START_METHOD == "fork":
            kernel_environment()
            warming.import_all(_libraries_of.get(job.script, []))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to deal with
    gc.freeze()


def _carry_out(job: Job, environment: dict[str, str], requests: BinaryIO) -> bytes:
    if not job.script.is_file() or not job.start_in.is_dir():
        raise FileNotFoundError(f"this machine does not have {job.script} and {job.start_in}")
    if job.folder:
        shutil.rmtree(job.folder / "files", ignore_errors=True)  # of an attempt that failed
        job.folder.mkdir(parents=True, exist_ok=True)
    _preload(job)
    with tempfile.TemporaryDirectory(prefix="neuromorph-") as name:
        scratch = Path(name)
        (scratch / "root").mkdir()
        overlay = Overlay(scratch / "root", job.start_in)
        context = multiprocessing.get_context(_START_METHOD)
        child = context.Process(  # type: ignore[attr-defined]
            target=_child, args=(job, environment, overlay, scratch)
        )
        child.start()
        while child.is_alive():
            ready = wait([requests.fileno(), child.sentinel], _POLL_SECONDS)
            if requests.fileno() in ready:
                child.kill()
            if ready:
                child.join()
        if job.folder:
            overlay.keep_files(job.folder / "files")
        if child.exitcode == 0 and (scratch / "libraries").exists():
            _libraries_of[job.script] = (scratch / "libraries").read_text().split()
            return (scratch / "outcome").read_bytes()
    status = child.exitcode
    how = f"was killed by signal {-status}" if status < 0 else f"ended early, with status {status}"
    return pickle.dumps(Failure(f"The process that ran {job.script} {how}."))


def serve() -> None:
    os.chdir(os.sep)  # what it imports must not depend on the folder of its first job
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nowhere:  # simulators print banners when they are imported
        for descriptor in (0, 1, 2):
            os.dup2(nowhere.fileno(), descriptor)
    for stream in (requests, replies):
        os.register_at_fork(after_in_child=stream.close)
    with suppress(EOFError, BrokenPipeError):
        while True:
            job, environment = pickle.load(requests)
            try:
                reply = _carry_out(job, environment, requests)
            except OSError as error:
                reply = pickle.dumps(Failure(f"The script could not be run: {error}."))
            replies.write(reply)
            replies.flush()

"""Builds kernels, and keeps them in a cache that is private to the user."""

import ctypes
import os
import platform
import subprocess
import tempfile
from functools import cache
from importlib import metadata
from pathlib import Path

import brian2_models

from ....caching import CACHE_VARIABLE, digest, private_folder
from .signature import Signature
from .toolchain import CompilerError, build_command, library_suffix


def load_kernel(signature: Signature) -> ctypes.CDLL:
    """The kernel for these models: from memory, from the cache, or newly built."""
    return _load(signature, build_command(), os.environ.get(CACHE_VARIABLE))


@cache
def _load(signature: Signature, command: tuple[str, ...], folder_name: str | None) -> ctypes.CDLL:
    """`folder_name` makes another cache count as another kernel."""
    compiler = os.stat(command[0])
    identity = (signature, command, compiler.st_mtime_ns, compiler.st_size, kernel_environment())
    key = digest(repr(identity).encode())
    folder, suffix = private_folder("kernels"), library_suffix()
    for path in folder.glob(f"{key}-*{suffix}") if folder else ():
        try:
            # Loading a damaged library can kill the process, so its name carries a checksum.
            if path.stem.endswith(digest(path.read_bytes())):
                return ctypes.CDLL(str(path))
        except OSError:
            continue
    if folder:
        try:
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                built = _build(signature, command, Path(scratch))
                path = built.replace(folder / f"{key}-{digest(built.read_bytes())}{suffix}")
            return ctypes.CDLL(str(path))
        except (OSError, CompilerError):
            pass  # a cache that is read-only, full or not executable costs only time
    # Windows cannot delete a library that is loaded.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            return ctypes.CDLL(str(_build(signature, command, Path(scratch))))
        except OSError as error:
            raise CompilerError(f"A kernel could not be built and loaded: {error}.") from error


def _build(signature: Signature, command: tuple[str, ...], folder: Path) -> Path:
    from .codegen import generate  # late, so that a warm start needs no Brian2

    (folder / "kernel.cpp").write_text(generate(signature), "utf-8")
    library = folder / f"kernel{library_suffix()}"
    result = subprocess.run(
        [*command, "kernel.cpp", "-o", library.name],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        raise CompilerError(
            f"The C++ compiler {command[0]} failed: {result.stderr[:2000].strip()}."
        )
    return library


@cache
def kernel_environment() -> tuple[str, ...]:
    """What else shapes a kernel: the code generator, Brian2, and the processor."""
    folders = (Path(__file__).parent, Path(__file__).parents[1], Path(brian2_models.__path__[0]))
    files = sorted(path for folder in folders for path in folder.iterdir() if path.is_file())
    generator = digest(b"".join(path.read_bytes() for path in files))
    return generator, metadata.version("brian2"), platform.machine(), _processor()


def _processor() -> str:
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as info:
            first_core = info.read(16384).partition("\n\n")[0]
    except OSError:
        return f"{platform.processor()} {platform.node()}"
    wanted = ("model name", "flags", "Features", "CPU part")
    return "\n".join(line for line in first_core.splitlines() if line.startswith(wanted))

"""Builds kernels, and keeps them in a cache that is private to the user."""

import ctypes
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from functools import cache
from importlib import metadata
from pathlib import Path

import brian2_models

from ...caching import CACHE_VARIABLE, digest, private_folder
from .signature import Signature

FLAGS_VARIABLE = "NEUROMORPH_CXXFLAGS"

# No -ffast-math: it removes NaN checks, and can change the floating-point mode of the process.
_FLAGS = (
    *("-std=c++17", "-O2", "-shared", "-fPIC", "-fno-tree-vectorize", "-ffp-contract=fast"),
    *("-fno-math-errno", "-fno-trapping-math", "-fno-exceptions", "-pthread"),
)
_X86_FLAGS = ("-march=native",)


class CompilerError(RuntimeError):
    """There is no C++ compiler, or it does not work."""


def load_kernel(signature: Signature) -> ctypes.CDLL:
    """The kernel for these models: from memory, from the cache, or newly built."""
    return _load(signature, _command(), os.environ.get(CACHE_VARIABLE))


def _command() -> tuple[str, ...]:
    chosen = _words("CXX")
    candidates = chosen[:1] or ["g++", "clang++", "c++"]
    compiler = next(filter(None, map(shutil.which, candidates)), None)
    if compiler is None:
        raise CompilerError(
            f"No C++ compiler was found (looked for {', '.join(candidates)}). "
            "Install one, or name it in the environment variable CXX."
        )
    tuning = _X86_FLAGS if platform.machine() in ("x86_64", "AMD64") else ()
    # The path is absolute because the compiler runs in another folder.
    return (os.path.abspath(compiler), *chosen[1:], *_FLAGS, *tuning, *_words(FLAGS_VARIABLE))


def _words(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""))
    except ValueError as error:
        raise CompilerError(f"The environment variable {variable} is malformed: {error}.") from None


@cache
def _load(signature: Signature, command: tuple[str, ...], folder_name: str | None) -> ctypes.CDLL:
    """`folder_name` makes another cache count as another kernel."""
    compiler = os.stat(command[0])
    identity = (signature, command, compiler.st_mtime_ns, compiler.st_size, _environment())
    key = digest(repr(identity).encode())
    folder = private_folder("kernels")
    for path in folder.glob(f"{key}-*.so") if folder else ():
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
                path = built.replace(folder / f"{key}-{digest(built.read_bytes())}.so")
            return ctypes.CDLL(str(path))
        except (OSError, CompilerError):
            pass  # a cache that is read-only, full or not executable costs only time
    with tempfile.TemporaryDirectory() as scratch:
        try:
            return ctypes.CDLL(str(_build(signature, command, Path(scratch))))
        except OSError as error:
            raise CompilerError(f"A kernel could not be built and loaded: {error}.") from error


def _build(signature: Signature, command: tuple[str, ...], folder: Path) -> Path:
    from .codegen import generate  # late, so that a warm start needs no Brian2

    (folder / "kernel.cpp").write_text(generate(signature), "utf-8")
    result = subprocess.run(
        [*command, "kernel.cpp", "-o", "kernel.so"],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        raise CompilerError(
            f"The C++ compiler {command[0]} failed: {result.stderr[:2000].strip()}."
        )
    return folder / "kernel.so"


@cache
def _environment() -> tuple[str, ...]:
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

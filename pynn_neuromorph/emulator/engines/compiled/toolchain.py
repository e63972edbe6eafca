"""Finds a C++ compiler, and chooses the flags that suit it and the system."""

import os
import platform
import shlex
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path

FLAGS_VARIABLE = "NEUROMORPH_CXXFLAGS"

_SYSTEM_COMPILERS = ("g++", "clang++", "c++")
# No -ffast-math: it removes NaN checks, and can change the floating-point mode of the process.
_FLAGS = (
    *("-std=c++17", "-O2", "-shared", "-fno-tree-vectorize", "-ffp-contract=fast"),
    *("-fno-math-errno", "-fno-trapping-math", "-fno-exceptions", "-pthread"),
)
# `zig c++` would first spend minutes on a C++ library that kernels do not use.
_ZIG_ARGUMENTS = ("cc", "-x", "c++", "-s")


class CompilerError(RuntimeError):
    """There is no C++ compiler, or it does not work."""


def build_command() -> tuple[str, ...]:
    """All but the names of the source and the library."""
    compiler, *arguments = _named_compiler() or _found_compiler()
    # The path is absolute because the compiler runs in another folder.
    flags = (*_FLAGS, *_system_flags(compiler), *_words(FLAGS_VARIABLE))
    return (os.path.abspath(compiler), *arguments, *flags)


def library_suffix() -> str:
    return ".dll" if platform.system() == "Windows" else ".so"


def _named_compiler() -> list[str]:
    """`CXX` is a path, which may hold spaces, or else a command line."""
    if whole := shutil.which(os.environ.get("CXX") or ""):
        return [whole]
    if not (words := _words("CXX")):
        return []
    if compiler := shutil.which(words[0]):
        return [compiler, *words[1:]]
    raise CompilerError(
        f"No C++ compiler was found (looked for {words[0]}). Correct the environment variable "
        "CXX, or unset it."
    )


def _found_compiler() -> list[str]:
    for compiler in filter(None, map(shutil.which, _SYSTEM_COMPILERS)):
        if not _is_placeholder(compiler):
            return [compiler]
    package = find_spec("ziglang")
    if (
        package
        and package.origin
        and (zig := shutil.which("zig", path=Path(package.origin).parent))
    ):
        return [zig, *_ZIG_ARGUMENTS]
    raise CompilerError(
        f"No C++ compiler was found (looked for {', '.join(_SYSTEM_COMPILERS)}). Run `pip install "
        "ziglang`, which is this package's extra `compiler`, or name one in the environment "
        "variable CXX."
    )


def _is_placeholder(compiler: str) -> bool:
    """Without Apple's developer tools, the compilers in /usr/bin only offer to install them."""
    is_apples = platform.system() == "Darwin" and Path(compiler).parent == Path("/usr/bin")
    return is_apples and not _has_apples_tools()


@cache
def _has_apples_tools() -> bool:
    try:
        return not subprocess.run(["xcode-select", "--print-path"], capture_output=True).returncode
    except OSError:
        return False


def _system_flags(compiler: str) -> tuple[str, ...]:
    tuning = ("-march=native",) if platform.machine() in ("x86_64", "AMD64") else ()
    if platform.system() != "Windows":
        return ("-fPIC", *tuning)
    if Path(compiler).stem.lower().startswith(("clang", "zig")):
        return tuning
    # MinGW's GCC misaligns wide vectors on the stack, and Python would not find its runtime's DLLs.
    return ("-static",)


def _words(variable: str) -> list[str]:
    lexer = shlex.shlex(os.environ.get(variable, ""), posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if platform.system() == "Windows":
        lexer.escape = ""  # backslashes separate folders there
    try:
        return list(lexer)
    except ValueError as error:
        raise CompilerError(f"The environment variable {variable} is malformed: {error}.") from None

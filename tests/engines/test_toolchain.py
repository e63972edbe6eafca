"""Which compiler is chosen, and with which flags, on systems that the tests only pretend to be."""

import platform
import shutil
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path

import pytest

from pynn_neuromorph.emulator.engines.compiled import toolchain
from pynn_neuromorph.emulator.engines.compiled.toolchain import (
    CompilerError,
    build_command,
    library_suffix,
)


@pytest.fixture
def pretend(monkeypatch):
    """A system with these programs, and with the extra `compiler`."""

    def system(name, machine, programs, cxx=""):
        def which(command, path=None):
            return f"{path}/{command}" if path else programs.get(command)

        monkeypatch.setattr(platform, "system", lambda: name)
        monkeypatch.setattr(platform, "machine", lambda: machine)
        monkeypatch.setattr(shutil, "which", which)
        package = ModuleSpec("ziglang", None, origin="/site/ziglang/__init__.py")
        monkeypatch.setattr(toolchain, "find_spec", lambda _: package)
        monkeypatch.setenv("CXX", cxx)
        monkeypatch.delenv("NEUROMORPH_CXXFLAGS", raising=False)

    return system


def test_the_systems_compiler_comes_before_that_of_the_extra(pretend):
    pretend("Linux", "x86_64", {"clang++": "/usr/bin/clang++"})
    assert build_command()[0] == "/usr/bin/clang++"
    assert {"-fPIC", "-march=native"} <= set(build_command())
    pretend("Linux", "x86_64", {})
    assert build_command()[:4] == ("/site/ziglang/zig", "cc", "-x", "c++")


def test_a_named_compiler_that_is_missing_is_not_replaced_silently(pretend):
    pretend("Linux", "x86_64", {"g++": "/usr/bin/g++"}, cxx="g++-99")
    with pytest.raises(CompilerError, match=r"g\+\+-99.*CXX"):
        build_command()


@pytest.mark.parametrize(("has_tools", "chosen"), [(True, "g++"), (False, "zig")])
def test_apples_placeholder_is_no_compiler(pretend, monkeypatch, has_tools, chosen):
    pretend("Darwin", "arm64", {"g++": "/usr/bin/g++", "c++": "/usr/bin/c++"})
    monkeypatch.setattr(toolchain, "_has_apples_tools", lambda: has_tools)
    assert Path(build_command()[0]).name == chosen
    assert "-march=native" not in build_command()


@pytest.mark.parametrize(
    ("cxx", "arguments"),
    [
        (r"C:\Program Files\LLVM\clang++.exe", ()),
        (r'"C:\Program Files\LLVM\clang++.exe" -IC:\include', (r"-IC:\include",)),
    ],
)
def test_a_windows_path_keeps_its_spaces_and_backslashes(pretend, cxx, arguments):
    pretend("Windows", "AMD64", {r"C:\Program Files\LLVM\clang++.exe": "/llvm/clang++.exe"}, cxx)
    command = build_command()
    assert command[: command.index("-std=c++17")] == ("/llvm/clang++.exe", *arguments)
    assert "-fPIC" not in command and "-march=native" in command and library_suffix() == ".dll"


def test_mingw_gets_its_runtime_linked_in_and_no_wide_vectors(pretend):
    pretend("Windows", "AMD64", {"g++": "/mingw/g++.exe"})
    assert "-static" in build_command() and "-march=native" not in build_command()


def test_on_windows_a_study_says_where_it_can_run(monkeypatch):
    from pynn_neuromorph import ComparisonError
    from pynn_neuromorph.tools.runs.runner import Runner

    with monkeypatch.context() as patch, pytest.raises(ComparisonError, match="WSL"):
        patch.setattr(sys, "platform", "win32")
        Runner()

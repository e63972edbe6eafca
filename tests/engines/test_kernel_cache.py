"""Whatever is wrong with the compiler or the cache, the results are right."""

import errno
import multiprocessing
import os
import shlex
import shutil
import stat
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import pynn_neuromorph.dls as sim

COMPILER = shutil.which("g++") or shutil.which("clang++")
pytestmark = pytest.mark.skipif(
    not COMPILER or os.name != "posix", reason="needs a C++ compiler and a POSIX system"
)


def check_run(engine="compiled", label=None):
    sim.setup(effects="none", engine=engine)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.5]), label=label)
    cell = sim.Population(1, sim.IF_curr_exp(), label=label)
    synapse = sim.StaticSynapse(weight=1.0, delay=0.5)
    sim.Projection(source, cell, sim.OneToOneConnector(), synapse, label=label)
    cell.record("v")
    sim.run(3.0)
    v = cell.get_data().segments[0].analogsignals[0].magnitude[-1, 0]
    assert v + 65 == pytest.approx(100 / 15 * (np.exp(-2 / 20) - np.exp(-2 / 5)), rel=1e-4)


class Spy:
    """A compiler that notes its arguments and the source that it is given."""

    def __init__(self, folder):
        self.path, self._log = folder / "spy c++", folder / "log"
        self._log.touch()
        log = shlex.quote(str(self._log))
        self.path.write_text(
            f'#!/bin/sh\necho "BUILD $@" >> {log}\ncat kernel.cpp >> {log}\n'
            f'exec {shlex.quote(COMPILER)} "$@"\n'
        )
        self.path.chmod(0o700)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def builds(self):
        return self.log.count("BUILD -")


@pytest.fixture
def use_cache(tmp_path, monkeypatch):
    """A process loads from each cache once, so a copy under a new name stands for a new process."""

    def use(name, copy_of=None):
        if copy_of:
            shutil.copytree(copy_of.parent, tmp_path / name)
        monkeypatch.setenv("NEUROMORPH_CACHE", str(tmp_path / name))
        return tmp_path / name / "kernels"

    return use


@pytest.fixture(autouse=True)
def spy(tmp_path, monkeypatch, use_cache):
    spy = Spy(tmp_path)
    monkeypatch.setenv("CXX", shlex.quote(str(spy.path)))
    monkeypatch.setenv("NEUROMORPH_CXXFLAGS", "-O0")
    use_cache("cache")
    return spy


def test_a_kernel_is_built_once_for_its_flags(spy, use_cache, monkeypatch):
    first = use_cache("first")
    check_run()
    use_cache("second", copy_of=first)
    check_run()
    assert spy.builds == 1
    monkeypatch.setenv("NEUROMORPH_CXXFLAGS", "-O0 -DOTHER")
    check_run()
    assert spy.builds == 2 and "-DOTHER" in spy.log


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        (
            {"CXX": "", "PATH": ""},
            "No C\\+\\+ compiler was found.*pip install ziglang.*extra `compiler`",
        ),
        ({"CXX": "no-such-compiler"}, "looked for no-such-compiler"),
        ({"CXX": "false"}, "false failed"),
        ({"CXX": "true"}, "could not be built"),
        ({"CXX": "'g++"}, "CXX is malformed"),
        ({"NEUROMORPH_CXXFLAGS": "--no-such-flag"}, "no-such-flag"),
    ],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Brian2's, which pytest.warns repeats
def test_without_a_working_compiler_brian2_takes_over(variables, cause, monkeypatch):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.warns(RuntimeWarning, match=f"(?s){cause}.*brian2 engine"):
        check_run("auto")
    with pytest.raises(RuntimeError, match=cause):
        check_run("compiled")


def test_without_a_compiler_on_the_path_that_of_the_extra_builds_the_kernel(monkeypatch):
    pytest.importorskip("ziglang")
    for name in ("CXX", "PATH", "NEUROMORPH_CXXFLAGS"):
        monkeypatch.setenv(name, "")
    check_run()


def test_a_compiler_can_be_named_by_a_relative_path(spy, monkeypatch):
    monkeypatch.chdir(spy.path.parent)
    monkeypatch.setenv("CXX", shlex.quote(f"./{spy.path.name}"))
    check_run()
    assert spy.builds == 1


def test_a_damaged_kernel_is_built_again_and_replaced(spy, use_cache):
    sound = use_cache("sound")
    check_run()
    (kernel,) = sound.iterdir()
    whole = kernel.read_bytes()
    damages = (b"", whole[: len(whole) // 2], whole[:4096] + bytes(len(whole) - 4096))
    for number, damaged in enumerate(damages):
        folder = use_cache(f"damaged {number}", copy_of=sound)
        (folder / kernel.name).write_bytes(damaged)
        check_run()
        use_cache(f"mended {number}", copy_of=folder)
        check_run()
        assert spy.builds == 2 + number


def test_a_file_in_place_of_the_cache_is_left_alone(use_cache):
    blocker = use_cache("blocked").parent
    blocker.write_text("the user's")
    check_run()
    assert blocker.read_text() == "the user's"


def test_a_read_only_cache_is_read_and_otherwise_done_without(spy, use_cache, monkeypatch):
    filled = use_cache("filled")
    check_run()
    make_folder = tempfile.mkdtemp

    # Permissions alone would not stop a test that runs as root.
    def refuse_in_cache(suffix=None, prefix=None, dir=None):
        if dir and Path(dir).name == "kernels":
            raise OSError(errno.EROFS, "Read-only file system")
        return make_folder(suffix, prefix, dir)

    monkeypatch.setattr(tempfile, "mkdtemp", refuse_in_cache)
    use_cache("read-only", copy_of=filled)
    check_run()
    assert spy.builds == 1
    empty = use_cache("read-only and empty")
    check_run()
    assert spy.builds == 2 and list(empty.iterdir()) == []


def test_the_cache_is_private_and_one_that_others_control_is_not_used(spy, use_cache, monkeypatch):
    mask = os.umask(0)
    try:
        private = use_cache("private")
        check_run()
    finally:
        os.umask(mask)
    assert stat.S_IMODE(private.stat().st_mode) == 0o700
    use_cache("writable by all", copy_of=private).chmod(0o777)
    check_run()
    assert spy.builds == 2
    use_cache("another user's", copy_of=private)
    monkeypatch.setattr(os, "getuid", lambda: private.stat().st_uid + 1)
    check_run()
    assert spy.builds == 3


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_eight_processes_fill_an_empty_cache_at_once(spy, use_cache):
    check_run()  # so that the processes inherit the slow imports
    folder = use_cache("contested")
    context = multiprocessing.get_context("fork")
    start = context.Barrier(8)

    def run_with_the_others():
        start.wait(60)
        check_run()

    processes = [context.Process(target=run_with_the_others, daemon=True) for _ in range(8)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    assert [process.exitcode for process in processes] == [0] * 8
    assert {path.suffix for path in folder.iterdir()} == {".so"}
    builds = spy.builds
    check_run()
    assert spy.builds == builds


def test_no_label_reaches_the_source_or_a_shell(spy, use_cache, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    label = 'zebra"; */ $(touch zebra) `touch zebra` {{ 7*7 }}\n#error zebra'
    folder = use_cache("a cache; $(touch zebra)")
    check_run(label=label)
    assert spy.builds == 1 and "extern" in spy.log and "zebra" not in spy.log
    assert list(tmp_path.rglob("zebra*")) == []
    (kernel,) = folder.iterdir()
    assert b"zebra" not in kernel.read_bytes()
    check_run("brian2", label)

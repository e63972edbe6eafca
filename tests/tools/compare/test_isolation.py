"""Each run has a process and a folder of its own, and the same random numbers as every other."""

import os
import time
from pathlib import Path

import pytest

from pynn_neuromorph.tools.runs.job import Failure, Job, required
from pynn_neuromorph.tools.runs.runner import Runner

NETWORK = """
    sim.setup()
    sim.Population(1, sim.IF_curr_exp()).record("spikes")
    sim.run(1.0)
"""


def run_twice(path):
    folders = [path.parent / "out" / name for name in ("first", "second")]
    with Runner() as runner:
        outcomes = runner.run_all({f: Job(path, (), "dls", {}, folder=f) for f in folders})
    for outcome in outcomes.values():
        required(outcome)
    return folders


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_script_reads_the_users_files_and_changes_only_copies(script, tmp_path, monkeypatch):
    mine = {"work/log.txt": "old\n", "work/Results/kept.txt": "kept", "data/input.txt": "42"}
    mine |= {"work/junk/a.txt": "a", "work/stale.txt": "s", "work/moved.txt": "m"}
    for name, text in mine.items():
        (tmp_path / "user" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "user" / name).write_text(text)
    path = script(
        NETWORK,
        """
        import os, shutil
        number = open("../data/input.txt").read()
        left_open = open("log.txt", "a")
        left_open.write(number)
        os.makedirs("Results/deep", exist_ok=True)
        with open(os.path.abspath("Results/deep/list.txt"), "w") as file:
            print(*sorted(os.listdir("Results")), file=file)
        shutil.rmtree("junk")
        os.remove("stale.txt")
        os.replace("moved.txt", "Results/kept.txt")
        print("done")
        """,
    )
    monkeypatch.chdir(tmp_path / "user/work")
    for folder in run_twice(path):
        assert contents(folder) == {
            "output.log": "done\n",
            "files/log.txt": "old\n42",
            "files/Results/deep/list.txt": "deep kept.txt\n",
            "files/Results/kept.txt": "m",
        }
    assert contents(tmp_path / "user") == mine


def test_every_kind_of_unseeded_number_repeats(script):
    path = script(
        NETWORK,
        """
        import os, random, time
        np.random.seed()
        random.seed()
        for _ in range(2):
            print(np.random.rand(), np.random.RandomState().rand())
            print(np.random.default_rng().random())
            print(sim.NumpyRNG().next(), random.random(), random.Random().random())
            print(time.time(), time.time_ns(), os.urandom(8).hex())
        print(hash("text"))
        """,
    )
    first, second = ((folder / "output.log").read_text().split() for folder in run_twice(path))
    assert first == second
    assert len(set(first)) == len(first) == 19


def test_a_killed_worker_fails_only_its_own_job(script):
    path = script(NETWORK, "import os, sys\nif sys.argv[1:]: os.kill(os.getppid(), 9)")
    jobs = {words: Job(path, words, "dls", {}) for words in (("kill",), ())}
    with Runner(1) as runner:
        killed, next_one = runner.run_all(jobs).values()
    assert isinstance(killed, Failure) and "was killed" in killed.message
    assert required(next_one).observation.duration == 1


def test_an_interruption_ends_the_jobs_that_are_under_way(script, tmp_path):
    marker = tmp_path / "pid"
    path = script(
        f"import os, time\nos.symlink(str(os.getpid()), {str(marker)!r})\ntime.sleep(600)"
    )

    def interrupt():
        deadline = time.monotonic() + 120
        while not marker.is_symlink() and time.monotonic() < deadline:
            time.sleep(0.02)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Runner(2) as runner:
        job = Job(path, (), "dls", {})
        dict(runner.each({"job": lambda: runner.run(job), "user": interrupt}))
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path.readlink(marker).name), 0)

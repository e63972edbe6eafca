import sys
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

import pytest

from pynn_neuromorph.cli import main


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def neuromorph(tmp_path, monkeypatch, capfd):
    """Runs a command in an empty folder. `source` becomes script.py there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(command, source=None):
        if source is not None:
            Path("script.py").write_text(dedent(source), "utf-8")
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        return Finished(status, *capfd.readouterr())

    return run

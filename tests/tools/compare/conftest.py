from importlib.util import find_spec
from textwrap import dedent

import pytest

PREAMBLE = "import numpy as np\nimport pyNN.brian2 as sim\n"


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Writes a PyNN script, given in parts, into an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def write(*parts):
        path = tmp_path / "script.py"
        path.write_text(PREAMBLE + "".join(map(dedent, parts)), "utf-8")
        return path

    return write


@pytest.fixture(params=["brian2", "nest"])
def reference(request):
    if request.param == "nest":
        skip_without_nest()
    return request.param


@pytest.fixture
def quick_reference():
    skip_without_nest()
    return "nest"


def skip_without_nest():
    if find_spec("nest") is None:
        pytest.skip("NEST is not installed")

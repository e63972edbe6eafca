import sys

import pytest

import pynn_neuromorph.dls as dls
from pynn_neuromorph.scripts import run_script

ENDINGS = [
    "",
    "sys.exit()",
    "sys.exit(0)",
    "def main():\n    accuracy = 0\n    sys.exit(0)\nmain()",
]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_script_hands_back_its_global_variables(tmp_path, ending):
    script = tmp_path / "script.py"
    script.write_text(f"import sys\nimport pyNN.neuron as sim\naccuracy = 0.75\n{ending}")
    variables = run_script(script, [], dls, "dls")
    assert variables["accuracy"] == 0.75 and variables["sim"] is dls
    assert "pyNN.neuron" not in sys.modules


def test_a_failing_exit_is_no_ordinary_end(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("raise SystemExit(3)")
    with pytest.raises(SystemExit, match="3"):
        run_script(script, [], dls, "dls")

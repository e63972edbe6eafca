import json
import subprocess
import sys
from html.parser import HTMLParser

import pytest

from pynn_neuromorph import ComparisonError, MappingError, compare
from pynn_neuromorph.tools.compare import comparison

LABEL = '<script>alert("x")</script> $\\frac$ {{ 7*7 }} → é'
DRIVEN = f"""
    sim.setup()
    noise = sim.Population(20, sim.SpikeSourcePoisson(rate=50.0), label="noise")
    for _ in range(2):
        cells = sim.Population(40, sim.IF_curr_exp(tau_refrac=2.0), label={LABEL!r})
        sim.Projection(noise, cells, sim.FixedProbabilityConnector(0.8),
                       sim.StaticSynapse(weight=0.3, delay=1.04), label={LABEL!r})
        cells.record("spikes")
    cells[:1].record("v")
    noise.record("spikes")
    sim.run(400.0)
"""
ONE_CELL = """
    sim.setup()
    cells = sim.Population(1, sim.IF_curr_exp(i_offset=1.0), label="cell")
"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_and_its_page(script, quick_reference, tmp_path):
    options = {"effects": "mismatch", "assumptions": {"clock": 97.5}}  # at which it draws 32 mW
    report = compare(script(DRIVEN), "dls", "out", reference=quick_reference, **options)
    assert json.loads((tmp_path / "out/report.json").read_text()) == report
    noise, first, second = report["populations"]
    assert [first["label"], second["label"], second["name"]] == [LABEL, LABEL, f"{LABEL} (2)"]
    assert noise["chip"] == noise["reference"] != noise["reference_again"]
    assert noise["chip"]["rate_hz"] == pytest.approx(50, rel=0.15)
    assert first["chance"]["spike_timing"] > 0.1
    assert second["distance"]["membrane_rms_mv"] > 0
    assert (report["dominant"], report["budget"]["noise"]) == ("mismatch", 0)
    # 80 neurons take two chips of 32 mW, which run 1000 times as fast as biology.
    assert report["silicon"]["time_s"] == pytest.approx(0.4e-3)
    assert report["silicon"]["energy_mj"] == pytest.approx(2 * 32 * 0.4e-3)

    page = Page((tmp_path / "out/report.html").read_text("utf-8"))
    assert "script" not in page.tags and page.text.count(LABEL) >= 4
    assert [address[:15] for address in page.addresses] == ["data:image/png;"] * 3
    sections = (report["summary"], "Distortion budget", "Populations", "400 µs", "Deviations")
    places = [page.text.index(section) for section in sections]
    assert places == sorted(places)
    assert "25.6 µJ" in page.text


def test_a_chip_only_type_is_compared_with_the_chip_itself(script, tmp_path):
    path = script("""
        sim.setup(effects="mismatch")
        sim.Population(8, sim.IF_constant_leak(i_offset=0.6)).record("spikes")
        sim.run(300.0)
    """)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/report.html").write_text("an earlier report")
    report = compare(path, "flann", tmp_path / "out")
    assert report["reference"] == 'flann with effects="none"'
    assert report["budget"]["model"] == 0 < report["budget"]["mismatch"]
    # (0.6 - 0.1) nA take 30 ms to charge 1 nF by 15 mV, and then it rests for 0.1 ms.
    assert report["populations"][0]["reference"]["rate_hz"] == pytest.approx(9 / 0.3)
    assert report["silicon"]["energy_mj"] is None
    text = Page((tmp_path / "out/report.html").read_text("utf-8")).text
    assert "uses IF_constant_leak" in text and "states no power" in text
    assert (tmp_path / "out/earlier-1/report.html").read_text() == "an earlier report"


def test_a_script_that_reacts_to_its_results_is_pointed_out(script, quick_reference):
    feedback = """
        cells.record("v")
        sim.run(10.0)
        last = cells.get_data().segments[0].analogsignals[0].magnitude[-1, 0]
        cells.set(i_offset=-last / 50)
        sim.run(-last)
    """
    report = compare(script(ONE_CELL, feedback), "dls", reference=quick_reference, effects="noise")
    assert any("reacts to what it reads back" in note for note in report["notes"])


RUN = "cells.record('spikes')\nsim.run(5.0)\n"


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("1 / 0", r"(?s)script.py failed.*line 6.*ZeroDivisionError"),
        ("raise SystemExit(3)", "ended with status 3"),
        ("import os; os._exit(0)", "ended early"),
        ("import os; os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("sim.run(5.0)", "records nothing"),
        ("cells.record('isyn_exc')\nsim.run(5.0)", "records nothing that can be compared"),
        ("cells.record('spikes')", "never runs"),
        (RUN + "try: sim.setup()\nexcept: pass", r"calls setup\(\) twice"),
        ("import os; cells.set(i_offset=os.getpid() / 1e7)\n" + RUN, "different network each"),
        (
            "sim.Population(2, sim.IF_curr_exp(tau_refrac=[1.0, 2.0]))\n" + RUN,
            r"(?s)reference pyNN.brian2 fails.*refractory.*try the reference nest",
        ),
        (
            "sim.Population(2, sim.EIF_cond_exp_isfa_ista(b=[0.1, 0.2]), label='x')\n"
            "cells.record('spikes')\ntry: sim.run(5.0)\nexcept: pass",
            "one fixed b for all cells of 'x'",
        ),
    ],
)
def test_a_failure_names_its_cause(script, rest, message):
    with pytest.raises(ComparisonError, match=message):
        compare(script(ONE_CELL, rest), "dls", effects="none")


def test_a_script_without_a_network(script):
    with pytest.raises(ComparisonError, match="builds no PyNN network"):
        compare(script(), "dls")


def test_a_network_that_does_not_fit(script):
    with pytest.raises(MappingError, match="line"):
        compare(script(ONE_CELL, "sim.Population(99, sim.IF_curr_exp())\n", RUN), "dls", chips=1)


def test_a_missing_reference_says_how_to_install_it(script, monkeypatch):
    monkeypatch.setattr(comparison, "find_spec", lambda name: None)
    with pytest.raises(ComparisonError, match="nest is not installed.*pip install nest-simulator"):
        compare(script(ONE_CELL, RUN), "dls", reference="nest")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"chip": "loihi"}, ValueError, "unknown chip"),
        ({"script": "absent.py"}, FileNotFoundError, "absent.py"),
        ({"reference": "neuron"}, ValueError, "unknown reference"),
        ({"tolerance": float("nan")}, ValueError, "tolerance"),
        ({"jobs": 0}, ValueError, "jobs"),
        ({"arguments": "CUBA"}, TypeError, "list of words"),
        ({"effects": "gravity"}, ValueError, "unknown effect"),
        ({"seed": 1}, TypeError, "'seed' is not an option"),
        ({"assumptions": {"neurons": 5}}, ValueError, "not an assumption"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(
    script, tmp_path, arguments, error, message
):
    with pytest.raises(error, match=message):
        compare(**{"script": script(), "chip": "dls", "out": "out"} | arguments)
    assert not (tmp_path / "out").exists()


def test_importing_a_backend_does_not_import_the_comparison():
    check = "import sys, pynn_neuromorph.dls; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", check], text=True).split()
    assert "pynn_neuromorph.dls" in modules
    assert not {"pynn_neuromorph.tools.compare.comparison", "matplotlib", "brian2"} & set(modules)

"""The report in each of its forms, the warning that points to it, and `strict`."""

import json
import warnings
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from pynn_neuromorph import MappingError, MappingWarning, dls, flann

AWKWARD = "_<b>a&amp;\x1b[2J\n$x^$ {0} %s"
PRINTED = r"_<b>a&amp;\x1b[2J\n$x^$ {0} %s"


def departing_network(sim, label="cortex", **options):
    """No chip has alpha-shaped currents, or a delay of 7 ms between its neurons."""
    sim.setup(**options)
    cells = sim.Population(5, sim.IF_curr_alpha(), label=label)
    excitation = sim.FromListConnector([(0, 1, 0.5, 7.0), (0, 2, 0.5, 7.0), (3, 2, 0.5, 7.0)])
    sim.Projection(cells, cells, excitation, label=f"{label} up")
    inhibition = sim.FromListConnector([(4, 0, -0.2, 7.0)])
    sim.Projection(cells, cells, inhibition, receptor_type="inhibitory", label="down")
    return cells


def test_the_dict_is_json_with_the_promised_keys(sim):
    departing_network(sim, chip_seed=np.int64(3))
    report = sim.get_mapping().to_dict()
    assert json.loads(json.dumps(report, allow_nan=False)) == report
    assert (report["chip"], report["chips"]) == (sim.__name__.rpartition(".")[2], 1)
    assert (report["usage"]["neurons"]["used"], report["usage"]["synapses"]["used"]) == (5, 4)
    counts = [(p["label"], p["requested"], p["realised"]) for p in report["projections"]]
    assert counts == [("cortex up", 3, 3), ("down", 1, 1)]
    for deviation in report["deviations"]:
        assert deviation.keys() >= {"subject", "parameter", "requested", "realised", "reason"}
    changes = {(d["subject"], d["parameter"], str(d["requested"])) for d in report["deviations"]}
    assert changes >= {("cortex", "synaptic response", "alpha function"), ("down", "delay", "7.0")}


def test_the_text_has_every_deviation_and_fits_a_terminal(sim):
    departing_network(sim)
    report = sim.get_mapping()
    text = str(report)
    for deviation in report.to_dict()["deviations"]:
        assert deviation["parameter"] in text and deviation["reason"] in text
    assert ["cortex", "up", "3", "3"] in [line.split() for line in text.splitlines()]
    assert max(map(len, text.splitlines())) <= 100


def test_labels_stay_text_in_every_form(tmp_path):
    departing_network(dls, AWKWARD)
    report = dls.get_mapping()
    assert report.to_dict()["populations"][0]["label"] == AWKWARD
    assert PRINTED in str(report) and "\x1b" not in str(report)

    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(report._repr_html_().partition("</p>")[2])
    assert tags == {"table", "tr", "th", "td"}
    assert AWKWARD in texts and f"{AWKWARD} up" in texts

    (shown,) = report.plot(tmp_path / "map.svg").legends[0].get_texts()
    assert shown.get_text()[:-1] == PRINTED[:27]


def test_the_picture_shows_each_synapse_with_its_sign(sim, tmp_path):
    departing_network(sim)
    figure = sim.get_mapping().plot(tmp_path / "map.png")
    matrix = figure.axes[0].images[0].get_array().filled(0)
    assert (matrix[:, :5] > 0).sum(axis=0).tolist() == [0, 1, 2, 0, 0]
    assert (matrix[:, :5] < 0).sum(axis=0).tolist() == [1, 0, 0, 0, 0]
    assert np.count_nonzero(matrix) == 4
    with Image.open(tmp_path / "map.png") as picture:
        assert picture.height > len(matrix)


def test_the_picture_has_a_panel_for_each_chip_and_a_short_legend():
    dls.setup()
    for number in range(12):
        dls.Population(15, dls.IF_curr_exp(), label=f"layer {number}")
    figure = dls.get_mapping().plot()
    titles = [axes.get_title() for axes in figure.axes if axes.images]
    assert titles == [f"chip {n}\nneurons: {m}, synapses: 0" for n, m in enumerate((64, 64, 52))]
    assert [text.get_text() for text in figure.legends[0].get_texts()][-2:] == ["layer 7", "4 more"]


def test_an_empty_network_has_a_report(sim):
    sim.setup()
    report = sim.get_mapping()
    assert report.to_dict()["chips"] == 0 and "no deviations" in str(report)
    assert report.plot().axes == []


def test_one_warning_sums_up_the_deviations(sim):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        departing_network(sim)
        sim.run(1.0)
        sim.run(1.0)
        sim.reset()
        sim.run(1.0)
    (warning,) = [w for w in caught if w.category is MappingWarning]
    assert warning.filename == __file__
    for part in ("'cortex', synaptic response", "'cortex up', delay: 7", "get_mapping()"):
        assert part in str(warning.message)


def rounded_network(**options):
    dls.setup(**options)
    return dls.Population(1, dls.IF_curr_exp(tau_m=20.03), label="cortex")


@pytest.mark.filterwarnings("error::pynn_neuromorph.MappingWarning")
def test_plain_rounding_is_reported_without_a_warning_and_later_news_gets_one():
    cells = rounded_network()
    dls.run(1.0)
    (deviation,) = dls.get_mapping().to_dict()["deviations"]
    assert (deviation["requested"], deviation["realised"]) == (20.03, 20.0)
    cells.set(tau_m=500.0)
    with pytest.warns(MappingWarning, match="'cortex', tau_m: 500 → 102.4"):
        dls.run(1.0)


def test_strict_refuses_any_departure_before_time_passes(sim):
    departing_network(sim, strict=True)
    with pytest.raises(MappingError, match="(?s)strict=True.*'cortex', synaptic response"):
        sim.run(1.0)
    assert sim.get_current_time() == 0


def test_strict_refuses_rounding_and_accepts_the_realised_value():
    cells = rounded_network(strict=True)
    with pytest.raises(MappingError, match="tau_m: 20.03 → 20 "):
        dls.run(1.0)
    cells.set(tau_m=20.0)
    assert dls.run(1.0) == 1.0


def test_strict_refuses_events_that_are_delayed_in_a_run():
    flann.setup(strict=True)
    sources = flann.Population(100, flann.SpikeSourceArray(spike_times=[1.0]))
    cells = flann.Population(10, flann.IF_constant_leak())
    flann.Projection(sources, cells, flann.AllToAllConnector(), flann.StaticSynapse(weight=0.1))
    with pytest.raises(MappingError, match="event delay"):
        flann.run(5.0)

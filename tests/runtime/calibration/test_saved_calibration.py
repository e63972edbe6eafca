"""Calibration in saved configurations."""

import pytest
from calibrated_networks import are_same, build, contents, forbid_measuring, programmed, spikes

from pynn_neuromorph import MappingWarning, dls
from pynn_neuromorph.runtime.configuration.archive import read_archive, write_archive

pytestmark = pytest.mark.filterwarnings("ignore::pynn_neuromorph.MappingWarning")


def saved(sim, path, **options):
    sim.setup(chip_seed=5, **options)
    cells, _ = build(sim)
    sim.save_configuration(path)
    sim.run(100.0)
    return cells


def test_a_file_brings_its_calibration_along(sim, tmp_path, request, monkeypatch):
    def after_a_change(cells):
        cells.set(v_thresh=-52.0)
        sim.run(100.0)
        return spikes(cells), sim.get_mapping().to_dict()["calibration"]

    expected = after_a_change(saved(sim, tmp_path / "chip.npz", calibrate=True))
    request.getfixturevalue("no_cache")
    forbid_measuring(monkeypatch)
    sim.setup()
    cells, _ = build(sim)
    sim.load_configuration(tmp_path / "chip.npz")
    sim.run(100.0)
    assert after_a_change(cells) == expected
    assert any(expected[0])


def test_an_older_file_has_none_and_says_so(tmp_path):
    path = tmp_path / "chip.npz"
    expected = spikes(saved(dls, path))
    archive = read_archive(path)
    del archive.header["calibrate"]
    write_archive(path, archive)
    dls.setup(calibrate=True)
    cells, _ = build(dls)
    with pytest.warns(MappingWarning, match="saved without calibration"):
        dls.load_configuration(path)
    dls.run(100.0)
    assert spikes(cells) == expected
    assert dls.get_mapping().to_dict()["calibration"] is None


def test_a_file_with_an_impossible_calibration_changes_nothing(tmp_path):
    path = tmp_path / "chip.npz"
    saved(dls, path, calibrate=True)
    archive = read_archive(path)
    archive.arrays["core0/calibration/gain"][0, 0] = 0
    write_archive(path, archive)
    before = programmed(dls)
    with pytest.raises(ValueError, match=r"damaged.*calibration of gain"):
        dls.load_configuration(path)
    assert are_same(contents(dls), before)


def test_a_network_that_grew_while_running_comes_back(sim, tmp_path, request, monkeypatch):
    sim.setup(chip_seed=5, calibrate=True)
    build(sim)
    sim.run(1.0)
    build(sim, tau_m=10.0)
    sim.save_configuration(tmp_path / "chip.npz")
    expected = contents(sim)
    request.getfixturevalue("no_cache")
    forbid_measuring(monkeypatch)
    sim.setup()
    build(sim)
    build(sim)
    sim.load_configuration(tmp_path / "chip.npz")
    assert are_same(contents(sim), expected)

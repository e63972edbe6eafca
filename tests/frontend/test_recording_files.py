"""Recordings in files: every format reads back, and a failed write costs nothing."""

import os
import sys
import tempfile

import neo
import numpy as np
import pytest
from frontend_helpers import ideal, neurons, trains, voltages

PACKAGES = {".pkl": "neo", ".mat": "scipy", ".nix": "nixio", ".h5": "nixio", ".nwb": "pynwb"}


@pytest.fixture
def rescued(tmp_path_factory, monkeypatch):
    """The folder for recordings that could not be written."""
    folder = tmp_path_factory.mktemp("rescued")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def read_block(path):
    if path.suffix in (".nix", ".h5"):
        with neo.io.NixIO(str(path), "ro") as io:
            (block,) = io.read_all_blocks()
            return block
    io = neo.io.get_io(str(path))
    block = io.read_block()
    getattr(io, "close", str)()
    return block


@pytest.mark.parametrize("suffix", PACKAGES)
def test_every_format_reads_back_the_last_run(tmp_path, suffix):
    pytest.importorskip(PACKAGES[suffix])
    path, sim = tmp_path / f"my récording{suffix}", ideal()
    earlier = neurons(sim, record=["spikes"], i_offset=1.0)
    sim.run(1)
    earlier.write_data(path)

    sim = ideal()
    cells = neurons(sim, 2, label="L2/3: a", i_offset=[0.0, 2.0]) + neurons(sim, i_offset=3.0)
    cells.record(["spikes", "v"], to_file=path)
    sim.run(30)
    sim.reset()
    sim.run(10)
    sim.end()
    segments = read_block(path).segments
    assert len(segments) == 2 and os.listdir(tmp_path) == [path.name]
    for trial, segment in enumerate(segments):
        for found, expected in zip(segment.spiketrains, trains(cells, trial), strict=True):
            np.testing.assert_allclose(found.rescale("ms").magnitude, expected)
        (signal,) = segment.analogsignals
        np.testing.assert_allclose(signal.rescale("mV").magnitude, voltages(cells, trial))
        assert float(signal.sampling_period.rescale("ms")) == pytest.approx(0.1)


@pytest.mark.parametrize("at_end", [False, True])
def test_a_write_that_fails_halfway_costs_neither_file_nor_data(
    tmp_path, rescued, monkeypatch, at_end
):
    def fill_the_disk(io, block):
        with open(io.filename, "w") as file:
            file.write("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(neo.io.NeoMatlabIO, "write_block", fill_the_disk)
    path, sim = tmp_path / "cells.mat", ideal()
    path.write_text("yesterday")
    cells = neurons(sim, i_offset=1.0)
    cells.record("v", to_file=path)
    sim.run(1)
    with pytest.raises(OSError, match="No space.*cells.mat") as caught:
        sim.end() if at_end else cells.write_data(path, clear=True)
    assert path.read_text() == "yesterday" and os.listdir(tmp_path) == [path.name]
    (copy,) = rescued.iterdir()
    assert str(copy) in caught.value.__notes__[0] and len(voltages(cells)) == 11
    np.testing.assert_array_equal(
        read_block(copy).segments[0].analogsignals[0].magnitude, voltages(cells)
    )


def test_a_failed_save_keeps_the_old_connection_list(tmp_path, monkeypatch):
    path, sim = tmp_path / "wires.txt", ideal()
    path.write_text("yesterday")
    wires = sim.Projection(neurons(sim), neurons(sim), sim.AllToAllConnector())
    monkeypatch.setattr(np, "savetxt", None)
    with pytest.raises(TypeError):
        wires.save("all", path)
    assert path.read_text() == "yesterday"


def test_a_link_stays_a_link_and_a_file_keeps_its_permissions(tmp_path):
    real, link, sim = tmp_path / "real.pkl", tmp_path / "link.pkl", ideal()
    real.touch(0o600)
    link.symlink_to(real)
    cells = neurons(sim)
    sim.run(1)
    cells.write_data(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert len(read_block(real).segments[0].analogsignals[0]) == 11


@pytest.mark.parametrize("suffix", [".nix", ".nwb"])
def test_a_missing_package_is_named_before_the_run(suffix, monkeypatch):
    monkeypatch.setitem(sys.modules, PACKAGES[suffix], None)
    with pytest.raises(ImportError, match=f"pip install {PACKAGES[suffix]}"):
        neurons(ideal()).record("v", to_file=f"cells{suffix}")


@pytest.mark.parametrize(
    "choose",
    [
        lambda a, b: [a[0:2], a[1:3]],
        lambda a, b: [a[1:3], a],
        lambda a, b: [a[0:3][1:], b[1:], a[[0, 2]] + b[:2]],
        lambda a, b: [a[:1], b, a[3:]],
    ],
)
def test_views_that_share_a_file_give_each_cell_once(tmp_path, monkeypatch, choose):
    monkeypatch.chdir(tmp_path)
    sim = ideal()
    groups = choose(*(neurons(sim, 4, record=[], i_offset=2.0) for _ in range(2)))
    for group, name in zip(groups, ("out.pkl", "./out.pkl", tmp_path / "out.pkl")):
        group.record(["spikes", "v"], to_file=name)
    sim.run(1)
    sim.end()
    (segment,) = read_block(tmp_path / "out.pkl").segments
    expected = sorted({int(cell) for group in groups for cell in group.all_cells})
    assert sorted(train.annotations["channel_id"] for train in segment.spiketrains) == expected
    (signal,) = segment.analogsignals
    assert sorted(signal.annotations["channel_ids"]) == expected

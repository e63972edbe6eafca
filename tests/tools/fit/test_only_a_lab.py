"""A fit learns about the die from runs alone, and acts through the images alone."""

import inspect
from pathlib import Path

import numpy as np
import pytest
from fitting_bench import delay_line, lab_for, rate_layer, searched

from pynn_neuromorph.chips.hardware.die import Die
from pynn_neuromorph.options import EFFECTS
from pynn_neuromorph.runtime.session import Session
from pynn_neuromorph.tools.fit.building import build_design
from pynn_neuromorph.tools.fit.remedies.matching import Matching
from pynn_neuromorph.tools.fit.replay import Replay


def design_found(network, chip, die):
    search = searched(lab_for(network, chip, chip_seed=die))
    design = build_design(search.best.draft, search.lab.chip)
    values = [v for population in design.populations for v in population.parameters.values()]
    return np.concatenate([*values, *design.synapses, [design.stretch]])


@pytest.fixture
def guarded_die(monkeypatch):
    """Its hidden values can only be had from inside a run."""
    hidden = Die.normal

    def guarded(die, *question):
        frame = inspect.currentframe().f_back
        while frame and frame.f_code is not Session.run_until.__code__:
            assert "fit" not in Path(frame.f_code.co_filename).parent.parts[-2:], "touched"
            frame = frame.f_back
        return hidden(die, *question)

    monkeypatch.setattr(Die, "normal", guarded)


@pytest.mark.parametrize("chip", ["dls", "rolls", "sc28"])
def test_the_search_never_asks_the_die(guarded_die, chip):
    assert len(design_found(delay_line, chip, 1))


def test_the_guard_catches_a_remedy_that_does(guarded_die, monkeypatch):
    monkeypatch.setattr(Matching, "apply", lambda *_: Die("dls", 1, 0).normal("v_thresh", 0))
    with pytest.raises(AssertionError, match="touched"):
        design_found(delay_line, "dls", 1)


@pytest.mark.parametrize(("network", "chip"), [(delay_line, "dls_full"), (rate_layer, "flann")])
def test_the_same_recordings_give_the_same_fit_whatever_the_die(monkeypatch, network, chip):
    """So nothing else reaches the fit, not even by way of a circuit that a run has built."""
    play, recordings = Replay.play, []

    def take_down(one, *replay):
        recordings.append(play(one, *replay))
        return recordings[-1]

    def swap(one, *replay):
        play(one, *replay)
        return recordings.pop(0)

    on_another_die = design_found(network, chip, 2)
    monkeypatch.setattr(Replay, "play", take_down)
    own = design_found(network, chip, 1)
    monkeypatch.setattr(Replay, "play", swap)
    assert np.array_equal(design_found(network, chip, 2), own)
    assert not np.array_equal(on_another_die, own)


def test_every_run_on_the_die_has_all_effects():
    lab = lab_for(delay_line, "rolls")
    seen, run_on_the_die = set(), lab._play

    def note(one, *arguments):
        seen.add(one.session.board.options.effects)
        return run_on_the_die(one, *arguments)

    lab._play = note
    searched(lab)
    assert seen == {frozenset(EFFECTS)}

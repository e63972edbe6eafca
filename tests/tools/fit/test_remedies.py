"""Each remedy alone. What is right comes from a closed form, or from the run in software."""

from functools import partial

import numpy as np
import pytest
from fitting_bench import DELAYS, applied, delay_line, first_draft, lab_for, rate_layer

from pynn_neuromorph.tools.fit.building import build_design
from pynn_neuromorph.tools.fit.draft import Role
from pynn_neuromorph.tools.fit.remedies.adaptation import Adaptation
from pynn_neuromorph.tools.fit.remedies.fresh_input import FreshInput
from pynn_neuromorph.tools.fit.remedies.matching import Matching
from pynn_neuromorph.tools.fit.remedies.relays import Relays
from pynn_neuromorph.tools.fit.remedies.reset_neurons import ResetNeurons
from pynn_neuromorph.tools.fit.remedies.shared_values import SharedValues, descend
from pynn_neuromorph.tools.fit.remedies.spare_synapses import SpareSynapses
from pynn_neuromorph.tools.fit.remedies.speed import Speed
from pynn_neuromorph.tools.fit.remedies.thinning import Thinning
from pynn_neuromorph.tools.fit.remedies.working_point import WorkingPoint
from pynn_neuromorph.tools.fit.replay import Replay
from pynn_neuromorph.tools.fit.rounding import nearest_codes


def count_error(lab, trains):
    """Relative, over the script's neurons."""
    neurons = np.flatnonzero(lab.tape.network.cells_are_neurons())
    wanted = lab.taped.counts[neurons]
    return np.linalg.norm(trains.counts[neurons] - wanted) / np.linalg.norm(wanted)


def pair_with_delay(sim, delay=2.5):
    cells = sim.Population(2, sim.IF_curr_exp(i_offset=[1.0, 0.0], tau_refrac=20.0))
    sim.Projection(cells, cells, sim.FromListConnector([(0, 1, 8.0, delay)]))
    sim.run(200.0)


def test_speed_makes_the_latency_the_scripts_delay():
    lab = lab_for(pair_with_delay, "dls", effects="timing")
    draft = applied(lab, Speed(with_relays=False))
    assert draft.stretch == pytest.approx(1.0 / 2.5)  # the chip takes 1 ms
    assert np.array_equal(lab.run(draft).steps, lab.taped.steps)
    assert not np.array_equal(lab.run_as_written().steps, lab.taped.steps)


def test_speed_stays_where_the_latency_is_right():
    lab = lab_for(partial(pair_with_delay, delay=1.0), "dls", effects="timing")
    assert Speed(with_relays=False).apply(first_draft(lab), lab) is None


@pytest.mark.parametrize("chip", ["dls", "rolls", "flann"])
def test_relays_give_each_connection_its_delay(chip):
    lab = lab_for(delay_line, chip, effects="timing")

    def lateness(trains):
        return np.array([trains.of(2 + n) - lab.taped.of(2 + n) for n in range(3)]) * lab.timestep

    latency = lab.chip.realised_latency(lab.timestep)
    assert (lateness(lab.run_as_written())[:, 0] < latency - DELAYS + 1e-6).all()
    assert np.abs(lateness(lab.run(applied(lab, Relays())))).max() < 0.45


def test_thinning_keeps_each_neurons_sum_of_each_sign():
    lab = lab_for(partial(rate_layer, n_inputs=60), "dls", effects="capacity")

    def sums(links):
        flow = links.weight * lab.taped.counts[links.source]
        return np.bincount(2 * (links.target - 60) + links.inhibitory, flow)

    draft = applied(lab, Thinning())
    assert np.bincount(draft.links.target).max() == 32
    assert sums(draft.links) == pytest.approx(sums(first_draft(lab).links), rel=0.01)
    assert count_error(lab, lab.run(draft)) < 0.1


def test_neurons_divide_their_rows_alike_between_the_signs_when_chips_are_few():
    def inhibitory_inputs(**options):
        lab = lab_for(partial(rate_layer, n_inputs=60), "dls", effects="capacity", **options)
        links = applied(lab, Thinning()).links
        return set(np.bincount(links.target - 60, links.inhibitory))

    assert len(inhibitory_inputs()) > 1
    assert len(inhibitory_inputs(chips=2)) == 1


@pytest.mark.parametrize("chip", ["rolls", "sc28"])
def test_spare_synapses_make_finer_weights(chip):
    lab = lab_for(rate_layer, chip, effects="weights,capacity")
    draft = applied(lab, SpareSynapses())
    links, synapses = draft.links, build_design(draft, lab.chip).synapses
    summed = np.bincount(np.repeat(np.arange(len(links)), links.copies), synapses.weight)
    assert np.linalg.norm(summed - links.weight) < 0.03 * np.linalg.norm(links.weight)
    assert np.bincount(synapses.target).max() <= lab.chip.inputs
    board = Replay(lab.tape, lab.chip, lab.options, build_design(draft, lab.chip)).session.board
    assert not [deviation for deviation in board.deviations() if deviation.parameter == "weight"]


def test_rounding_errors_cancel_in_each_neuron():
    lab = lab_for(partial(rate_layer, n_inputs=60), "rolls", effects="weights")
    draft = applied(lab, SpareSynapses(0))
    links, unit = draft.links, draft.rounding.unit_of_links(draft)

    def error_of_sums(totals):
        errors = (totals * unit - links.weight) * links.sign * lab.taped.counts[links.source]
        return np.linalg.norm(np.bincount(links.target, errors))

    alone = nearest_codes(links.weight / unit, links.copies, np.arange(4.0)).total
    assert error_of_sums(draft.rounding.codes(draft).total) < 0.4 * error_of_sums(alone)


def test_codes_follow_the_converters_published_curve():
    def strong_and_faint(sim):
        inputs = sim.Population(3, sim.SpikeSourcePoisson(rate=100.0))
        rows = [(0, 0, 6.3, 1.0), (1, 0, 0.6, 1.0), (2, 0, 0.02, 1.0)]
        sim.Projection(inputs, sim.Population(1, sim.IF_curr_exp()), sim.FromListConnector(rows))
        sim.run(500.0)

    lab = lab_for(strong_and_faint, "dls")
    draft = applied(lab, SpareSynapses(0))
    assert draft.links.source.tolist() == [0, 1]  # the third is far below code 0
    step, asked = draft.rounding.units[0, 0], build_design(draft, lab.chip).synapses.weight[1]
    # The paper's converter adds 22.79 nA, which is two steps of 11.52 nA, to every code.
    assert asked / step + 22.79 / 11.52 == pytest.approx(0.6 / step, abs=1.0)


def test_the_working_point_beats_the_fixed_rule_for_conductances():
    def shunted(sim):
        cell = sim.IF_cond_exp(cm=0.25, e_rev_I=-65.0, tau_refrac=2.0)
        inputs, cells = (
            sim.Population(40, sim.SpikeSourcePoisson(rate=100.0)),
            sim.Population(4, cell),
        )
        for some, weight, receptor in (
            (inputs[:20], 0.0022, "excitatory"),
            (inputs[20:], 0.007, "inhibitory"),
        ):
            synapse = sim.StaticSynapse(weight=weight)
            sim.Projection(some, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)
        sim.run(2000.0)

    lab = lab_for(shunted, "dls", effects="none")
    draft = applied(lab, WorkingPoint())
    # The mean conductance is 20 sources × 0.1/ms × 5 ms × (2.2 + 7) nS, beside a leak of 12.5 nS.
    assert draft.values["tau_m"][-1] == pytest.approx(250 / (12.5 + 92), rel=0.15)
    assert count_error(lab, lab.run(draft)) < 0.6 * count_error(lab, lab.run_as_written())


def test_a_partner_makes_a_neuron_adapt():
    def adapting(sim):
        cell = sim.EIF_curr_exp_isfa_ista(i_offset=1.5, a=0.0, b=0.08, tau_w=100.0, delta_T=0.0)
        sim.Population(1, cell)
        sim.run(800.0)

    lab = lab_for(adapting, "dls", effects="none")
    assert count_error(lab, lab.run_as_written()) > 0.8
    assert count_error(lab, lab.run(applied(lab, Adaptation()))) < 0.15


@pytest.mark.parametrize("chip", ["dls_full", "rolls"])
def test_matching_corrects_each_neurons_rate(chip):
    lab = lab_for(rate_layer, chip, effects="mismatch")
    before, after = (
        count_error(lab, t) for t in (lab.run_as_written(), lab.run(applied(lab, Matching(10))))
    )
    assert after < 0.02 and after < before / 3


def test_matching_corrects_a_membrane_that_never_fires():
    def read_out(sim):
        inputs = sim.Population(4, sim.SpikeSourcePoisson(rate=30.0))
        cells = sim.Population(3, sim.IF_curr_exp(v_thresh=0.0))
        sim.Projection(inputs, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=1.5))
        cells.record("v")
        sim.run(2000.0)

    lab = lab_for(read_out, "rolls", effects="mismatch")

    def error(trains):
        return np.std([trains.membranes[n] - v for n, v in lab.undisturbed.membranes.items()])

    assert error(lab.run(applied(lab, Matching(8)))) < error(lab.run_as_written()) / 3


def test_shared_values_undo_a_wrong_gain():
    lab = lab_for(rate_layer, "dls_full", effects="none")
    draft = first_draft(lab)
    # Weaker excitation, and a current that makes up for its mean. Only the gain can undo that.
    links, rates = draft.links, lab.taped.counts / (lab.tape.n_steps * lab.timestep)
    lost = 0.25 * links.weight * ~links.inhibitory
    mean = np.bincount(links.target, lost * 3.0 * rates[links.source], draft.n_cells)
    wrong = draft.with_weights(links.weight - lost).with_values(i_offset=mean)
    mended = SharedValues(5, replayed=False, of_the_model=False).apply(wrong, lab).draft
    assert mended.links.weight == pytest.approx(links.weight, rel=0.08)


def test_descent_finds_the_least_squares_solution():
    rng = np.random.default_rng(0)
    matrix, wanted = rng.normal(size=(20, 3)), rng.normal(size=20)
    found = descend(lambda turns: matrix @ turns - wanted, 3, range(5))
    assert found == pytest.approx(np.linalg.lstsq(matrix, wanted)[0], abs=0.01)


def test_populations_whose_weights_clash_get_steps_of_their_own():
    def faint_and_strong(sim):
        inputs = sim.Population(12, sim.SpikeSourcePoisson(rate=200.0))
        for weight, count in ((0.1, 1), (4.0, 12)):
            cells, synapse = sim.Population(2, sim.IF_curr_exp()), sim.StaticSynapse(weight=weight)
            sim.Projection(inputs[:count], cells, sim.AllToAllConnector(), synapse)
        sim.run(500.0)

    lab = lab_for(faint_and_strong, "flann")
    draft, wanted = applied(lab, SpareSynapses()), first_draft(lab).links.weight
    made = draft.rounding.codes(draft).total * draft.rounding.unit_of_links(draft)
    sums = partial(np.bincount, draft.links.target - 12)
    assert sums(made) == pytest.approx(sums(wanted), rel=0.05)


def test_fresh_input_takes_away_the_bias_that_matching_leaves():
    def layer(sim):
        inputs = sim.Population(120, sim.SpikeSourcePoisson(rate=40.0))
        cells = sim.Population(20, sim.IF_curr_exp(cm=0.25, tau_syn_E=1.0, tau_refrac=2.0))
        sim.Projection(inputs, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.04))
        cells.record("spikes")
        sim.run(1000.0)

    def rate_error(draft):
        return abs(unseen.run(draft).counts[120:140].sum() / unseen.taped.counts[120:].sum() - 1)

    lab, fresh, unseen = (lab_for(layer, "dls", rng_seed=seed) for seed in range(3))
    matched = applied(lab, Thinning(), SpareSynapses(0), Matching(30))
    mended = FreshInput(fresh).apply(matched, lab).draft
    assert rate_error(mended) < 0.7 * rate_error(matched)


def test_fresh_input_leaves_a_network_that_does_as_well_on_it():
    lab, fresh = (lab_for(rate_layer, "dls_full", effects="none", rng_seed=n) for n in range(2))
    assert FreshInput(fresh).apply(first_draft(lab), lab) is None


def test_hurried_reset_neurons_let_fewer_timers_fire_unasked():
    def lines(sim):
        cell = sim.IF_curr_delta(tau_refrac=6.0)
        ear = sim.Population(1, sim.SpikeSourceArray(spike_times=[50.0, 250.0, 450.0]))
        first, last = sim.Population(300, cell), sim.Population(300, cell)
        sim.Projection(ear, first, sim.AllToAllConnector(), sim.StaticSynapse(weight=25.0))
        late = sim.StaticSynapse(weight=25.0, delay=10.0)
        sim.Projection(first, last, sim.OneToOneConnector(), late)
        sim.run(600.0)

    def unasked(draft):
        return np.maximum(lab.run(draft).counts[draft.role == Role.TIMER] - 3, 0).sum()

    lab = lab_for(lines, "flann", chip_seed=1)
    draft = applied(lab, Relays(), SpareSynapses(1.0))
    assert unasked(ResetNeurons().apply(draft, lab).draft) < 0.5 * unasked(draft)


@pytest.mark.parametrize("dead", ["neuron", "population"])
def test_vanishing_weights_do_not_decide_the_step(dead):
    def layers(sim):
        inputs = sim.Population(12, sim.SpikeSourcePoisson(rate=100.0))
        weights = np.random.default_rng(0).uniform(0.1, 0.4, (2, 12, 4))
        weights[1, :, 0 if dead == "neuron" else slice(None)] *= 1e-9
        for own in weights:
            cells = sim.Population(4, sim.IF_curr_exp())
            sim.Projection(inputs, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=own))
        sim.run(1000.0)

    lab = lab_for(layers, "dls_full", effects="weights")
    assert count_error(lab, lab.run(applied(lab, SpareSynapses(0.5)))) < 0.05

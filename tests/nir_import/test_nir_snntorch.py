"""Random networks with quantised weights, as snnTorch exports them, fire as they do there."""

import nir
import numpy as np
import pytest
from nir_graphs import build

torch = pytest.importorskip("torch")
snn = pytest.importorskip("snntorch")
pytest.importorskip("nirtorch")

SIZES = (10, 16, 6)


class Network(torch.nn.Module):
    """Two layers, whose weights are eighths, so that membranes often just meet their thresholds."""

    def __init__(self, rng, kind, betas, thresholds=(0.5, 1.0), resets=("zero", "zero")):
        super().__init__()

        def pick(values, size):
            return torch.tensor(rng.choice(values, size), dtype=torch.float32)

        def cells(kind, size, reset):
            options = {"beta": pick(betas, size), "threshold": pick(thresholds, size)}
            if "Synaptic" in kind:
                options["alpha"] = pick([-0.1, 0.25, 0.5], size)
            if kind.startswith("R"):
                options["linear_features"] = size
            return getattr(snn, kind)(**options, reset_mechanism=reset, init_hidden=True)

        self.first = torch.nn.Linear(*SIZES[:2], bias=False)
        self.hidden = cells(kind, SIZES[1], resets[0])
        self.second = torch.nn.Linear(*SIZES[1:])
        self.last = cells(kind.removeprefix("R"), SIZES[2], resets[1])
        for name, values in self.named_parameters():
            eighths = range(-3, 6) if name in ("first.weight", "second.weight") else range(-1, 2)
            values.data = pick(eighths, values.shape) / 8

    def forward(self, x):
        self.hidden_spikes = self.hidden(self.first(x))
        return self.last(self.second(self.hidden_spikes))

    def run(self, x):
        """The hidden spikes, and the last spikes and voltages, each as [sample, step, cell]."""
        self.hidden.reset_mem(), self.last.reset_mem()
        with torch.no_grad():
            steps = [(self(some), self.hidden_spikes, self.last.mem) for some in x.unbind(1)]
        last, hidden, v = (torch.stack(values, 1).numpy() for values in zip(*steps))
        return hidden, last, v

    def export(self, path):
        from snntorch.export_nir import export_to_nir

        with np.errstate(divide="ignore"):  # at a beta of 1
            nir.write(path, export_to_nir(self, torch.zeros(SIZES[0])))
        return path


def both(tmp_path, seed, kind, betas, made=None, **options):
    rng = np.random.default_rng(seed)
    model = Network(rng, kind, betas, **made or {})
    x = torch.tensor(rng.random((4, 30, SIZES[0])) < 0.2).float()
    network = build(model.export(tmp_path / "net.nir"), dt=1e-4, **options)
    last = network.run(x)
    hidden = network.activity("hidden.lif" if kind.startswith("R") else "hidden")
    return (hidden, last), model.run(x), network.notes


LEARNED = [-0.05, 0, 0.5, 1, 1.02]  # nothing keeps a learned beta between 0 and 1
AS_TRAINED = {
    "Leaky": {"reset": "value"},
    "Synaptic": {"refractory": 1},
    "RLeaky": {"reset": "value", "refractory": {"hidden.lif": 1}, "substeps": 2},
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("betas", [[1.0], [0.5], LEARNED], ids=["no leak", "halving", "learned"])
@pytest.mark.parametrize("kind", AS_TRAINED)
def test_each_spike_is_snntorchs(tmp_path, kind, betas, seed):
    ours, theirs, notes = both(tmp_path, seed, kind, betas, **AS_TRAINED[kind])
    assert theirs[1].any()
    assert np.array_equal(ours[0], theirs[0])
    assert np.array_equal(ours[1], theirs[1])
    assert notes == []


@pytest.mark.parametrize("kind", AS_TRAINED)
def test_a_slow_leak_differs_only_by_rare_near_misses(tmp_path, kind):
    """It fills the grid in, so a membrane can pass its threshold by less than the ties' margin."""
    ours, theirs, _ = both(tmp_path, 0, kind, [0.75, 0.9], **AS_TRAINED[kind])
    assert np.abs(ours[0] - theirs[0]).sum() < 0.01 * theirs[0].sum()


def test_a_threshold_of_zero_is_passed_by_any_voltage_above_it(tmp_path):
    ours, theirs, notes = both(tmp_path, 0, "Leaky", [0.5], {"thresholds": (0, 1)}, reset="value")
    assert np.array_equal(ours[0], theirs[0])
    assert np.array_equal(ours[1], theirs[1])
    assert notes == []


def test_a_threshold_below_zero_comes_near_and_says_so(tmp_path):
    ours, theirs, notes = both(tmp_path, 0, "Leaky", [0.5], {"thresholds": (-0.1, 1)})
    assert np.mean(ours[0] == theirs[0]) > 0.99
    assert "below their reset of 0, down to -0.1" in notes[0]


@pytest.mark.parametrize("kind", ["Leaky", "Synaptic"])
def test_a_last_layer_without_a_reset_gives_its_voltage(tmp_path, kind):
    options = {"reset": {"hidden": "value", "last": "none"}}
    options["refractory"] = {"hidden": int(kind == "Synaptic")}
    ours, theirs, notes = both(tmp_path, 0, kind, [0.5], {"resets": ("zero", "none")}, **options)
    assert theirs[1].any()
    assert ours[1] == pytest.approx(theirs[2], abs=1e-3)
    assert "'last' is built as a read-out" in notes[0]


def test_the_threshold_is_subtracted_after_the_decay(tmp_path):
    made = {"resets": ("subtract", "subtract"), "thresholds": (1.5,)}
    wrong = {}
    for exporter in ("snntorch", "nir"):
        ours, theirs, _ = both(
            tmp_path, 0, "Leaky", [0.5], made, reset="subtract", exporter=exporter
        )
        wrong[exporter] = np.abs(ours[0] - theirs[0]).sum() / theirs[0].sum()
    assert wrong["snntorch"] < 0.05 < wrong["nir"]


def test_the_reset_that_the_file_does_not_hold_is_asked_for(tmp_path):
    (note,) = both(tmp_path, 0, "Leaky", [0.5], reset={"hidden": "value"})[2]
    assert "reset_mechanism, so for 'last' it is taken" in note

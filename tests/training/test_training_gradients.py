"""Without effects, the module's results and gradients are those of snnTorch."""

import nir
import numpy as np
import pytest
import snntorch
import torch
from snntorch.surrogate import fast_sigmoid
from torch.nn import functional
from training_graphs import chain, convolutional, dense, module, neurons, recurrent, task, weights

BETA = 1 - 1 / 8


def in_snntorch(values, x, first, second, alpha=0.0, beta=BETA):
    """`first` and `second` give each layer's input, from the values and the spikes before it."""
    cell = snntorch.Leaky(1.0, spike_grad=fast_sigmoid(slope=3), reset_mechanism="zero")
    spikes, current, v, out, outputs = None, 0.0, None, 0.0, []
    for step in x.unbind(1):
        current = alpha * current + first(values, step, spikes)
        v = torch.zeros_like(current) if v is None else v
        # Its own leak is off, so that the leak here can have a gradient. It must see the reset.
        fired = (v > 1).float()
        spikes, v = cell(current, (beta * v * (1 - fired)))
        out = BETA * out + second(values, spikes)
        outputs.append(out)
    return torch.stack(outputs, dim=1)


def affine(values, x, spikes):
    return functional.linear(x, values["fc1_weight"], values["fc1_bias"])


def with_loop(values, x, spikes):
    return x @ values["fc1_weight"].T + (0 if spikes is None else spikes @ values["loop_weight"].T)


def convolved(values, x, spikes):
    return functional.conv2d(x, values["conv_weight"], values["conv_bias"], padding=1)


def read_out(values, spikes):
    return spikes @ values["fc2_weight"].T


def pooled(values, spikes):
    return read_out(values, 4 * functional.avg_pool2d(spikes, 2).flatten(1))


CASES = {
    "dense": (dense, (12,), {}, (affine, read_out)),
    "synaptic": (lambda: dense(hidden="CubaLIF"), (12,), {}, (affine, read_out, 0.5)),
    "recurrent": (recurrent, (12,), {"substeps": 2}, (with_loop, read_out)),
    "convolutional": (convolutional, (1, 4, 4), {}, (convolved, pooled)),
}


def assert_close(ours, theirs, share=0.01):
    assert theirs.norm() > 0
    assert (ours - theirs).norm() < share * theirs.norm()


@pytest.mark.parametrize("case", CASES)
def test_results_and_gradients_are_snntorchs(case):
    graph, shape, options, layers = CASES[case]
    model = module(graph(), "dls_full", effects="none", **options)
    values = {k: v.detach().clone().requires_grad_() for k, v in model.named_parameters()}
    del values["log_tau_m"]
    x, target = task(8, shape)[0], torch.randn(8, 10, 3, generator=torch.manual_seed(0))
    inputs = [x.clone().requires_grad_() for _ in range(2)]
    ours, theirs = model(inputs[0]), in_snntorch(values, inputs[1], *layers)
    assert_close(ours, theirs)
    for output in (ours, theirs):
        (output * target).sum().backward()
    assert_close(inputs[0].grad, inputs[1].grad)
    for name, value in values.items():
        assert_close(model.get_parameter(name).grad, value.grad)


def test_the_gradient_of_tau_m_is_snntorchs():
    model, x = module(dense(), "dls_full", effects="none"), task(8)[0]
    values = {name: value.detach() for name, value in model.named_parameters()}
    log_factor = torch.zeros(20, requires_grad=True)
    model(x).square().sum().backward()
    in_snntorch(
        values, x, affine, read_out, beta=BETA ** (-log_factor).exp()
    ).square().sum().backward()
    assert_close(model.log_tau_m.grad[:20], log_factor.grad)


def test_delays_and_nodes_after_the_last_neurons_have_gradients():
    first, last = (weights(np.random.default_rng(3), *shape) for shape in ((4, 12), (2, 4)))
    graph = chain(
        [12],
        fc1=nir.Linear(first),
        delay=nir.Delay(np.array([0.0, 2, 2, 3])),
        last=neurons("LI", 4),
        fc2=nir.Affine(last, np.ones(2)),
    )
    model, x = module(graph, "dls_full", effects="none"), task(4)[0]
    first, last = (torch.tensor(own, requires_grad=True) for own in (first, last))
    late = [functional.pad(x @ row, (lag, 0))[:, :10] for row, lag in zip(first, (0, 2, 2, 3))]
    age = torch.arange(10)[:, None] - torch.arange(10)
    theirs = (BETA**age).tril() @ torch.stack(late, dim=2) @ last.T + 1
    ours = model(x)
    assert_close(ours, theirs)
    for output in (ours, theirs):
        output.square().sum().backward()
    assert_close(model.fc1_weight.grad, first.grad)
    assert_close(model.fc2_weight.grad, last.grad)


def test_a_loss_on_the_hidden_spikes_makes_them_fewer():
    model, x = module(dense(), "dls_full"), task(32)[0]
    optimiser, totals = torch.optim.SGD(model.parameters(), 1.0), []
    for _ in range(10):
        model(x)
        totals.append(model.activity("hidden").mean())
        optimiser.zero_grad()
        totals[-1].backward()
        optimiser.step()
    assert totals[-1] < totals[0] / 2

"""Train a recurrent network on the digits in snnTorch, and export it as digits.nir.

This alone needs torch: pip install torch snntorch nirtorch scikit-learn
"""

from pathlib import Path

import nir
import snntorch as snn
import torch
from digit_spikes import digit_spikes
from snntorch.export_nir import export_to_nir

N_PIXELS, N_HIDDEN, N_CLASSES = 64, 40, 10
N_EPOCHS, BATCH = 40, 64
HIDDEN_RATE, RIGHT_RATE, WRONG_RATE = 0.1, 0.3, 0.02  # spikes in a step that training aims at


def neurons(size):
    """The exporter takes a layer's size from its parameters. NIR has no reset by subtraction."""
    ones = torch.ones(size)
    return {
        **{"alpha": 0.6 * ones, "beta": 0.9 * ones, "threshold": ones},
        **{"reset_mechanism": "zero", "init_hidden": True},
    }


class Network(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.fc1 = torch.nn.Linear(N_PIXELS, N_HIDDEN, bias=False)
        self.hidden = snn.RSynaptic(linear_features=N_HIDDEN, **neurons(N_HIDDEN))
        self.hidden.recurrent = torch.nn.Linear(N_HIDDEN, N_HIDDEN, bias=False)
        self.fc2 = torch.nn.Linear(N_HIDDEN, N_CLASSES, bias=False)
        self.classes = snn.Synaptic(**neurons(N_CLASSES))

    def forward(self, pixels):
        return self.classes(self.fc2(self.hidden(self.fc1(pixels))))

    def reset(self):
        self.hidden.reset_mem()
        self.classes.reset_mem()

    def rates(self, spikes):
        """Of the class neurons and of the hidden ones, as [sample, neuron]."""
        self.reset()
        classes, hidden = [], []
        for pixels in torch.as_tensor(spikes).float().unbind(dim=1):
            classes.append(self(pixels))
            hidden.append(self.hidden.spk)
        return torch.stack(classes).mean(dim=0), torch.stack(hidden).mean(dim=0)


def train(network):
    optimiser = torch.optim.Adam(network.parameters(), lr=5e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, N_EPOCHS)
    for epoch in range(N_EPOCHS):
        spikes, labels = map(torch.as_tensor, digit_spikes("train", seed=epoch))
        for batch in torch.randperm(len(labels)).split(BATCH):
            classes, hidden = network.rates(spikes[batch])
            right = torch.nn.functional.one_hot(labels[batch], N_CLASSES).bool()
            loss = (classes - torch.where(right, RIGHT_RATE, WRONG_RATE)).square().mean()
            loss += 0.1 * (hidden.mean(dim=0) - HIDDEN_RATE).square().mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        schedule.step()


if __name__ == "__main__":
    torch.manual_seed(0)
    network = Network()
    train(network)
    with torch.no_grad():
        spikes, labels = digit_spikes("test")
        answers = network.rates(spikes)[0].argmax(dim=1).numpy()
        print(f"accuracy in snnTorch: {(answers == labels).mean():.3f}")
        network.reset()
        graph = export_to_nir(network, torch.zeros(1, N_PIXELS), ignore_dims=[0])
    nir.write(Path(__file__).with_name("digits.nir"), graph)

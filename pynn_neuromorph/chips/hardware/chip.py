"""A whole chip: the way into its images, and the way out of them."""

from dataclasses import dataclass

from ...options import Options
from .bias_rules import BiasRule
from .biases import Steps
from .reader import ImageReader
from .weight_schemes import SingleWeights, WeightScheme
from .writer import ImageWriter


@dataclass(frozen=True)
class Chip(ImageWriter, ImageReader):
    """What each chip derives from. Code that needs only one half asks for that half."""

    @property
    def weight_scheme(self) -> WeightScheme:
        """How the synapses hold their weights."""
        return SingleWeights(self.weights)

    def bias_rules(self, options: Options) -> dict[str, BiasRule]:
        """For the user's writes. A bias without a rule takes any value that makes sense."""
        delay = BiasRule(Steps(low=options.timestep, step=options.timestep))
        if "timing" in options.effects:
            delay = BiasRule(refusal="it is the chip's fixed latency. Change the assumption")
        rules = dict.fromkeys(("recurrent_delay", "learning_recurrent_delay"), delay)
        return rules | self.silicon_rules() if "parameters" in options.effects else rules

    def silicon_rules(self) -> dict[str, BiasRule]:
        """The ranges, resolutions and ties that the `parameters` effect brings."""
        biases = self.biases | ({"I_dc": self.own_current} if self.own_current else {})
        return {name: BiasRule(bias.scale) for name, bias in biases.items()}

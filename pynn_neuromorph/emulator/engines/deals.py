"""Dense Poisson input, in a form from which a kernel can draw the spikes as it needs them."""

from dataclasses import dataclass, field, replace

import numpy as np

from brian2_models.hashing import mix

from ...arrays import Ints, ranges


@dataclass
class Deal:
    """A number of spikes for each step, which are dealt out at random among `size` sources.

    Who gets a spike is a hash of the key, the stamp and the spike's number within its step.
    `compiled/inputs.h` follows the same rule, so listing the spikes changes no result.
    """

    start: int  # the first step
    counts: Ints
    key: int
    size: int
    first: int = 0  # the number of the first source
    tally: Ints = field(init=False)  # an engine counts each source's spikes here

    def __post_init__(self) -> None:
        self.tally = np.zeros(self.size, dtype=np.int64)

    def last(self, n_steps: int) -> "Deal":
        skipped = max(len(self.counts) - n_steps, 0)
        return replace(self, start=self.start + skipped, counts=self.counts[skipped:])

    def listed(self) -> tuple[Ints, Ints]:
        """The stamp and the source of each spike."""
        stamps = self.start + 1 + np.arange(len(self.counts))
        n_hashes = (self.counts + 1) // 2  # each serves two spikes
        numbers = ranges(np.zeros_like(n_hashes), n_hashes)
        halves = mix(mix(self.key, stamps).repeat(n_hashes), numbers).view(np.uint32)
        unused = 2 * n_hashes.cumsum()[self.counts % 2 == 1] - 1
        places = np.delete(halves, unused).astype(np.int64) * self.size >> 32
        return stamps.repeat(self.counts), places + self.first

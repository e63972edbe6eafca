"""Sizes beyond which a script is refused before it exhausts the host's memory.

They are not limits of any chip. A script on a large host may assign higher values.
"""

from .errors import MappingError

__all__ = ["MAX_CELLS", "MAX_INPUT_SPIKES_PER_STEP", "MAX_RECORDED_VALUES", "MAX_SYNAPSES"]

MAX_CELLS = 1_000_000  # neurons and spike sources
MAX_SYNAPSES = 100_000_000
MAX_INPUT_SPIKES_PER_STEP = 100_000  # expected, of all random sources together
MAX_RECORDED_VALUES = 500_000_000  # samples and spikes, of all trials


def _enforce(name: str, needed: float, owner: str, what: str, way_out: str) -> None:
    if needed > (limit := globals()[name]):
        amount = f"{needed:,.0f}" if needed < 1e15 else f"{needed:.3g}"
        raise MappingError(
            f"{owner} would bring the {what} to {amount}, but the emulator's limit is "
            f"{limit:,.0f}. {way_out}, or raise pynn_neuromorph.limits.{name} if the host has "
            "the memory."
        )


def check_cell_count(owner: str, total: float) -> None:
    _enforce("MAX_CELLS", total, owner, "number of cells", "Use fewer cells")


def check_synapse_count(owner: str, total: float) -> None:
    _enforce("MAX_SYNAPSES", total, owner, "number of synapses", "Connect more sparsely")


def check_input_rate(owner: str, spikes_per_step: float) -> None:
    what = "input spikes in one time step"
    _enforce("MAX_INPUT_SPIKES_PER_STEP", spikes_per_step, owner, what, "Lower the rates (in Hz)")


def check_recording_size(owner: str, total: float) -> None:
    way_out = (
        "Record fewer cells, use a longer sampling_interval, run in parts with "
        "get_data(clear=True) between them"
    )
    _enforce("MAX_RECORDED_VALUES", total, owner, "recorded samples and spikes", way_out)

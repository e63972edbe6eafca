"""A current that a host makes of single events, through a synapse of each sign."""

from dataclasses import replace

from .model import NeuronModel, join

_SIGNS = {"exc": "I_ext - I_own", "inh": "I_own - I_ext"}

# `due` counts the events that the current has earned. The phase staggers the neurons' trains.
_TRAIN = """
    due_{sign} : 1
    q_host_{sign} : coulomb (constant)
"""
_SEND = """
    due_{sign} += clip({current}, 0*amp, inf*amp)*dt/q_host_{sign}
    n_{sign} = floor(due_{sign} + host_phase){gate}
    due_{sign} -= n_{sign}
"""

_SYNAPSE = """
    dI_host_{sign}/dt = -I_host_{sign}/tau_host_{sign} : amp
    tau_host_{sign} : second (constant)
"""
_CHARGE_SYNAPSE = "I_host_{sign} += n_{sign}*q_host_{sign}/tau_host_{sign}"
_JUMP = "v += int(not_refractory)*(n_exc*q_host_exc - n_inh*q_host_inh)/C_m"


def with_host_events(neuron: NeuronModel, gate: str = "") -> NeuronModel:
    """Deliver all of `I_ext` but `I_own` as regular events, by `after_input` statements.

    An event has the charge `q_host_exc` or `q_host_inh`. It is a jump of `v` if the neuron's
    synapses make jumps, and else an exponential current. While the `gate`, a condition on time, is
    false, events wait.
    """

    def for_each_sign(text: str) -> str:
        factor = f"*int({gate})" if gate else ""
        return join(*(text.format(sign=s, current=c, gate=factor) for s, c in _SIGNS.items()))

    if "jump_exc" in neuron.state_names:
        drive, synapses, deliver = "I_own", "", _JUMP
    else:
        drive, synapses = "I_own + I_host_exc - I_host_inh", for_each_sign(_SYNAPSE)
        deliver = for_each_sign(_CHARGE_SYNAPSE)
    return replace(
        neuron,
        equations=join(
            neuron.equations.replace("+ I_ext", f"+ {drive}"),
            "I_own : amp (constant)",
            "host_phase : 1 (constant)",
            for_each_sign(_TRAIN),
            synapses,
        ),
        after_input=join(for_each_sign(_SEND), deliver, neuron.after_input),
    )

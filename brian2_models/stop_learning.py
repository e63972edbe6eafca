"""The stop-learning rule of Brader, Senn and Fusi (2007): its neuron, line and synapse parts."""

from dataclasses import replace

from .model import LineModel, NeuronModel, SynapseModel, join
from .synapses import input_unit

THETA_X = 0.5

# theta_up and theta_down are the one threshold theta_V, unless a test bit forces the jumps.
_CALCIUM = """
    dcalcium/dt = -calcium/tau_ca : 1
    tau_ca : second (constant)
    theta_up : volt (constant)
    theta_down : volt (constant)
    ca_up_min : 1 (constant)
    ca_up_max : 1 (constant)
    ca_down_min : 1 (constant)
    ca_down_max : 1 (constant)
"""


def with_calcium(neuron: NeuronModel) -> NeuronModel:
    """Add a calcium trace that rises by 1 with each spike, and the rule's thresholds."""
    return replace(
        neuron,
        equations=join(neuron.equations, _CALCIUM),
        reset=join(neuron.reset, "calcium += 1"),
    )


def with_drift_clock(line: LineModel) -> LineModel:
    """Keep the time since the last event, over which the line's synapses have drifted."""
    return replace(
        line,
        equations=join(line.equations, "t_jump : second", "drift_time : second", "n_jumps : 1"),
        on_event=join(line.on_event, "drift_time = t - t_jump", "t_jump = t", "n_jumps = n_events"),
    )


def with_bistability_threshold(line: LineModel) -> LineModel:
    """Give the line's synapses a threshold `theta_x`, in place of the usual 0.5."""
    return replace(line, equations=join(line.equations, "theta_x : 1 (constant)"))


def _drifted(time: str, theta: str) -> str:
    """Drift never crosses the threshold, so any stretch of it can be done at once."""
    speed = f"(int(x > {theta})*drift_up - int(x <= {theta})*drift_down)"
    return f"clip(x + {speed}*{time}, 0, 1)"


def _in_window(direction: str) -> str:
    return (
        f"int(calcium_post > ca_{direction}_min_post)*int(calcium_post < ca_{direction}_max_post)"
    )


def stop_learning_synapse(target: str, *, tunable: bool = False) -> SynapseModel:
    """A bistable synapse. A spike acts with the efficacy that it finds, and then moves `x`.

    It needs a neuron `with_calcium` and a line `with_drift_clock`. If its threshold is `tunable`,
    the line must be `with_bistability_threshold` too.
    """
    unit, theta = input_unit(target), "theta_x_pre" if tunable else str(THETA_X)
    equations = f"""
        x : 1
        w_min : {unit} (constant)
        w_max : {unit} (constant)
        jump_up : 1 (constant)
        jump_down : 1 (constant)
        drift_up : hertz (constant)
        drift_down : hertz (constant)
    """
    on_pre = f"""
        {target}_post += (int(x > {theta})*w_max + int(x <= {theta})*w_min)*amplitude_pre
        rises = int(v_post > theta_up_post)*{_in_window("up")}
        falls = int(v_post <= theta_down_post)*{_in_window("down")}
        x = {_drifted("drift_time_pre", theta)}
        x = clip(x + (rises*jump_up - falls*jump_down)*n_jumps_pre, 0, 1)
    """
    readouts = (("x", _drifted("(t - t_jump_pre)", theta)), ("weight_share", f"int(x > {theta})"))
    return SynapseModel(join(equations), join(on_pre), readouts=readouts)

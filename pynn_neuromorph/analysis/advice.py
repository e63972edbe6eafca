"""What each entry of the distortion budget means, and what to do about it."""

MEANINGS = {
    "model": "translation to the chip's own neuron and synapse",
    "capacity": "synapses dropped for lack of rows, addresses or fan-in",
    "weights": "bit depth, shared weight levels, fixed-point learning",
    "parameters": "shared biases, their ranges and resolution",
    "timing": "fixed latency, matrix cycles, bus limits",
    "mismatch": "the fixed variation of this die",
    "noise": "variation from trial to trial",
}

ADVICE = {
    "model": (
        "The chip's own neuron or synapse is not the script's, and the nearest one behaves "
        "differently. Write the script for the native model and tune it there, or choose a chip "
        "that has your model: `neuromorph map --chip all` shows which translate it."
    ),
    "capacity": (
        "Synapses were dropped for lack of room. Give each neuron fewer and stronger inputs, "
        "allow more chips, or choose a chip with a larger fan-in."
    ),
    "weights": (
        "The chip can't hold the weights finely enough. Narrow the range of weights onto each "
        "neuron, use fewer different values, or train with the rounded weights that "
        "Projection.get() returns."
    ),
    "parameters": (
        "Neurons share parameters on the chip, or ask for values outside its ranges. Give the "
        "neurons of a population the same values, keep to the ranges in the deviations, or split "
        "the population and allow more chips."
    ),
    "timing": (
        "The network depends on delays or spike times that the chip does not keep. Use the chip's "
        "own latency between neurons, put long delays on connections from spike sources, and "
        "avoid bursts that fill a bus."
    ),
    "mismatch": (
        "The network is sensitive to the variation between circuits. Keep neurons well above or "
        "below threshold, average over more neurons, or calibrate or train on the die. "
        "`neuromorph sweep` shows how many dies would do."
    ),
    "noise": (
        "Membrane noise decides what happens. Keep resting neurons further from threshold, use "
        "stronger inputs, or average over neurons or trials."
    ),
}

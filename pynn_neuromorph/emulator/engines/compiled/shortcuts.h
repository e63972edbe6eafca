// A static synapse on a plain line remembers nothing, so while no bus is full a spike can skip the
// line and reach the neuron directly. A shortcut lists all such synapses of one bundle side by side,
// for one part of the neurons. Its weights are copies.

struct Shortcut {
    int32 size;
    int32 first;  // in `shortcut_targets`; of a single synapse, the target itself
    double weight;  // if all have the same, and else NaN
};

INLINE Shortcut* shortcuts_of(Fabric& f, int64 part) { return (Shortcut*)f.shortcuts + part * f.n_bundles; }

struct Rows { const int32 *first_synapse, *targets; const double* weights; int64 first_line, n_neurons; };

// Lay out the shortcuts of one queue from `next` on, and return where they end.
static int32 lay_shortcuts(Fabric& f, int32 queue, Rows rows, int32 next) {
    for (int64 part = 0; part < f.n_parts; part++) {
        const Span own = span_of(rows.n_neurons, part, f.n_parts);
        for (int64 b = 0; b < f.n_bundles; b++) {
            if (f.bundles[b].queue != queue) continue;
            const int32 first = next;
            double common = 0;
            bool alike = true;
            for (int32 r = f.first_route[b]; r < f.first_route[b + 1]; r++) {
                const int32* row = rows.first_synapse + (f.route_line[r] - rows.first_line);
                for (int32 synapse = row[0]; synapse < row[1]; synapse++) {
                    const int32 target = rows.targets[synapse];
                    if (target < own.first || target >= own.end) continue;
                    const double weight = rows.weights[synapse];
                    if (next == first) common = weight;
                    // Equal weights are not written, so that their memory is never taken up.
                    if (alike && weight != common) {
                        alike = false;
                        for (int32 i = first; i < next; i++) f.shortcut_weights[i] = common;
                    }
                    if (!alike) f.shortcut_weights[next] = weight;
                    f.shortcut_targets[next++] = target;
                }
            }
            const int32 size = next - first;
            shortcuts_of(f, part)[b] = {
                size, size == 1 ? f.shortcut_targets[first] : first, alike || size == 1 ? common : NAN};
        }
    }
    return next;
}

// A long list is followed by the processor itself, once its start is on the way.
INLINE void prefetch(Fabric& f, const Shortcut& next) {
    if (next.size < 2) return;
    for (int64 k = 0; k < 64; k += 16) __builtin_prefetch(f.shortcut_targets + next.first + k);
    if (next.weight == next.weight) return;
    for (int64 k = 0; k < 32; k += 8) __builtin_prefetch(f.shortcut_weights + next.first + k);
}

// Call `act(neuron, weight)` for each synapse that this slot's bundles reach in one part.
template <class Act> INLINE void take_shortcuts(Fabric& f, const Slot& slot, int64 part, Act act) {
    const Shortcut* shortcuts = shortcuts_of(f, part);
    const int32 *all_targets = f.shortcut_targets, *bundles = slot.bundles;
    const double* all_weights = f.shortcut_weights;
    for (int64 i = 0, n_bundles = slot.size; i < n_bundles; i++) {
        const auto [size, first, common] = shortcuts[bundles[i]];
        if (size == 1) { act(first, common); continue; }
        if (i + 1 < n_bundles) prefetch(f, shortcuts[bundles[i + 1]]);
        const int32* targets = all_targets + first;
        if (common == common) {
            #pragma GCC unroll 4
            for (int64 k = 0; k < size; k++) act(targets[k], common);
        } else {
            for (int64 k = 0; k < size; k++) act(targets[k], all_weights[first + k]);
        }
    }
}

// Add a bundle's ticks to `bus_load`, and return the highest load among its buses.
static int64 load_buses(Fabric& f, int32 bundle) {
    int64 highest = 0;
    for (int32 r = f.first_route[bundle]; r < f.first_route[bundle + 1]; r++) {
        const int32 line = f.route_line[r], bus = f.bus_of[line];
        if (bus < 0) continue;
        const int64 load = f.bus_load[bus] += f.ticks_per_event[line];
        if (load > highest) highest = load;
    }
    return highest;
}

static void weigh_bundles(Fabric& f) {
    f.most_bundle_ticks = 0;
    for (int32 b = 0; b < f.n_bundles; b++) {
        f.bundle_ticks[b] = load_buses(f, b);
        if (f.bundle_ticks[b] > f.most_bundle_ticks) f.most_bundle_ticks = f.bundle_ticks[b];
        for (int32 r = f.first_route[b]; r < f.first_route[b + 1]; r++)
            if (const int32 bus = f.bus_of[f.route_line[r]]; bus >= 0) f.bus_load[bus] = 0;
    }
}

// Whether the buses carry all that arrives in this step without a wait or a loss.
STAGE bool buses_have_room(Fabric& f, const Slot* slots, int64 step) {
    if (!f.n_buses) return true;
    if (f.n_active || f.all_free_at > step * BUS_TICKS_PER_STEP) return false;
    int64 n_bundles = 0, at_worst = 0;
    for (int64 queue = 0; queue < N_QUEUES; queue++) n_bundles += slots[queue].size;
    if ((double)n_bundles * f.most_bundle_ticks <= BUS_TICKS_PER_STEP) return true;
    for (int64 queue = 0; queue < N_QUEUES && at_worst <= BUS_TICKS_PER_STEP; queue++)
        for (int64 i = 0; i < slots[queue].size && at_worst <= BUS_TICKS_PER_STEP; i++)
            at_worst += f.bundle_ticks[slots[queue].bundles[i]];
    if (at_worst <= BUS_TICKS_PER_STEP) return true;
    bool room = true;
    for (int64 queue = 0; queue < N_QUEUES; queue++)
        for (int64 i = 0; room && i < slots[queue].size; i++)
            room = load_buses(f, slots[queue].bundles[i]) <= BUS_TICKS_PER_STEP;
    __builtin_memset(f.bus_load, 0, f.n_buses * sizeof(int64));
    return room;
}

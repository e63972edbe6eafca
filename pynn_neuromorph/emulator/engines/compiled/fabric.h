// Everything that moves events and samples about. It holds no dynamics.
// The structures match those in abi.py field for field.

#include <stdlib.h>

// The routes of one source that share a delay and a queue form a bundle. Queue 0 leads to lines, and
// each other one to the shortcuts of a pathway. A slot lists what arrives by one queue in one step.
struct Bundle { int32 delay, queue; };
struct Slot { int32* bundles; int64 size, capacity; };

// A source, and those around it that like it have one bundle, of the same delay and queue. Their
// bundles follow each other as they do. A source with more bundles or none has no kin.
struct Kin { int32 first, size; };

struct Fabric {
    void* const* arrays;  // the models' variables, in the order of the manifest
    int64* sizes;
    double dt;
    int64 n_sources;
    int64 n_parts;  // see team.h
    int64 n_bundles;
    const Bundle* bundles;
    const int32 *first_bundle, *first_route, *route_line;
    const Kin* kin;  // per source
    void* shortcuts;  // see shortcuts.h
    int32* shortcut_targets;
    double* shortcut_weights;
    int64* bundle_ticks;  // the most that a bundle asks of any one bus
    int64 most_bundle_ticks;
    int64* bus_load;  // all zero between uses
    Slot* ring;
    int64 ring_mask;
    int64 n_lines;
    double *pending, *granted;
    int32* active;  // the lines with pending events
    int64 n_active, n_pending;
    int64 n_buses;
    int64 always_room;  // for this many events in a step, however they fall on the buses
    int64 all_free_at;  // no bus is busy beyond this tick
    const int32* bus_of;
    const int64* ticks_per_event;
    const bool* bus_drops;
    int64* busy_until;
    double *bus_lost, *bus_steps_waited;
    int64 n_outputs, output_ticks, output_queue_ticks;
    const int32* output_of;
    const bool* bundle_is_behind;  // an output bus
    int64* output_busy_until;
    int64 out_of_memory;
};

struct Probe { const void* variable; const int64* positions; int64 is_single, gives_singles, size, next, interval; void* out; };

// A list of spikes, or else a `Deal` of engines/deals.py, whose `size` and `next` count steps.
struct Input {
    const int64 *stamps, *sources;
    int64 size, next;
    const int64* counts;
    int64* tally;  // null for a list
    int64 start, key, first_source, n_sources;
};

// An array of state, and the values with which each sample starts.
struct Rest { void* state; const void* saved; int64 n_bytes; };

struct Chunk {
    int64 step, stop;
    Input* inputs;
    int64 n_inputs;
    const int64* current_steps;
    const double* current_values;
    int64 n_current_steps, next_current_step, n_channels, n_injections;
    double* const* injection_targets;
    float* const* injection_singles;  // null, but for neurons in single precision
    const int64* injection_channels;
    const double *injection_base, *injection_shaping;
    Probe* probes;
    int64 n_probes;
    int64 *spike_stamps, *spike_sources, *spike_waits;  // the last only if there are output buses
    int64 n_spikes, spike_limit;  // another step may begin while n_spikes <= spike_limit
    int64 unknown_source;
    int64 period, next_rest;  // of a run of samples, and else zero
    const Rest* rests;
    int64 n_rests;
};

static bool grow(Slot& slot) {
    const int64 capacity = slot.capacity ? 2 * slot.capacity : 16;
    int32* bundles = (int32*)realloc(slot.bundles, capacity * sizeof(int32));
    if (!bundles) return false;
    slot.bundles = bundles;
    slot.capacity = capacity;
    return true;
}

INLINE Slot* slots_at(Fabric& f, int64 stamp) { return f.ring + (stamp & f.ring_mask) * N_QUEUES; }

constexpr int64 LOST = -1;  // in place of a wait

// `wait` is the number of steps for which the spike has queued for its output bus.
INLINE void send(Fabric& f, int64 source, int64 stamp, int64 now, int64 wait = 0) {
    for (int32 b = f.first_bundle[source], end = f.first_bundle[source + 1]; b < end; b++) {
        int64 arrival = stamp + f.bundles[b].delay;
        if (wait && f.bundle_is_behind[b]) {
            if (wait == LOST) continue;
            arrival += wait;
        }
        if (arrival <= now) continue;
        Slot& slot = slots_at(f, arrival)[f.bundles[b].queue];
        if (slot.size == slot.capacity && !grow(slot)) { f.out_of_memory = 1; return; }
        slot.bundles[slot.size++] = b;
    }
}

// By the rules of `output_waits` in engines/buses.py.
INLINE int64 output_wait(Fabric& f, int64 source, int64 stamp) {
    int64& busy_until = f.output_busy_until[f.output_of[source]];
    const int64 ready = stamp * BUS_TICKS_PER_STEP, backlog = busy_until > ready ? busy_until - ready : 0;
    if (backlog >= f.output_queue_ticks) return LOST;
    busy_until = ready + backlog + f.output_ticks;
    return backlog / BUS_TICKS_PER_STEP;
}

INLINE void emit(Fabric& f, Chunk& c, int64 source, int64 stamp) {
    c.spike_stamps[c.n_spikes] = stamp;
    c.spike_sources[c.n_spikes] = source;
    int64 wait = 0;
    if (f.n_outputs) wait = c.spike_waits[c.n_spikes] = output_wait(f, source, stamp);
    c.n_spikes++;
    send(f, source, stamp, stamp, wait);
}

STAGE void arrive(Fabric& f, Slot& slot) {
    if (!slot.size) return;
    const int32 *bundles = slot.bundles, *first_route = f.first_route, *route_line = f.route_line;
    int32* const active = f.active;
    double* const pending = f.pending;
    int64 n_active = f.n_active, n_pending = f.n_pending;
    for (int64 i = 0, size = slot.size; i < size; i++) {
        const int32 first = first_route[bundles[i]], end = first_route[bundles[i] + 1];
        for (int32 r = first; r < end; r++) {
            const int32 line = route_line[r];
            active[n_active] = line;  // `active` has one entry to spare
            n_active += bits_of(pending[line]) == 0;
            pending[line] += 1;
        }
        n_pending += end - first;
    }
    f.n_active = n_active;
    f.n_pending = n_pending;
    slot.size = 0;
}

static int ascending(const void* a, const void* b) { return *(const int32*)a - *(const int32*)b; }

// Serve the lines one by one, by the rules of engines/buses.py.
static void share_out(Fabric& f, int64 step) {
    const int64 closes = (step + 1) * BUS_TICKS_PER_STEP, first = step * PRIORITY_STRIDE % f.n_lines;
    qsort(f.active, f.n_active, sizeof(int32), ascending);
    int64 offset = 0;
    while (offset < f.n_active && f.active[offset] < first) offset++;
    for (int64 i = 0; i < f.n_active; i++) {
        const int32 line = f.active[(i + offset) % f.n_active], bus = f.bus_of[line];
        f.granted[line] = f.pending[line];
        if (bus < 0) continue;
        const int64 ticks = f.ticks_per_event[line], left = closes - f.busy_until[bus];
        const int64 room = left > 0 ? (left + ticks - 1) / ticks : 0;
        if (room < f.pending[line]) f.granted[line] = room;
        f.busy_until[bus] += (int64)f.granted[line] * ticks;
        if (f.busy_until[bus] > f.all_free_at) f.all_free_at = f.busy_until[bus];
        (f.bus_drops[bus] ? f.bus_lost : f.bus_steps_waited)[bus] += (f.pending[line] - f.granted[line]) * ticks;
        if (f.bus_drops[bus]) f.pending[line] = f.granted[line];
    }
}

// Return how many events each active line may pass on in this step.
STAGE const double* arbitrate(Fabric& f, int64 step) {
    const int64 opens = step * BUS_TICKS_PER_STEP;
    if (f.n_pending <= f.always_room && f.all_free_at <= opens) return f.pending;
    bool overloaded = false;
    for (int64 i = 0; i < f.n_active; i++) {
        const int32 line = f.active[i], bus = f.bus_of[line];
        if (bus < 0) continue;
        const int64 start = f.busy_until[bus] > opens ? f.busy_until[bus] : opens;
        f.busy_until[bus] = start + (int64)f.pending[line] * f.ticks_per_event[line];
        overloaded |= f.busy_until[bus] > opens + BUS_TICKS_PER_STEP;
    }
    if (!overloaded) return f.pending;
    for (int64 i = 0; i < f.n_active; i++) {
        const int32 line = f.active[i], bus = f.bus_of[line];
        if (bus >= 0) f.busy_until[bus] -= (int64)f.pending[line] * f.ticks_per_event[line];
    }
    share_out(f, step);
    return f.granted;
}

// Says which line is swept next, and when. `turns` are steps within the period, in rising order.
struct Rota {
    const int32 *turns, *lines;
    int64 size, period, start, index, next;

    Rota(const int32* turns, const int32* lines, int64 size, int64 period, int64 step)
        : turns(turns), lines(lines), size(size), period(period), start(step - step % period) {
        int64 low = 0, high = size;
        while (low < high) {
            const int64 middle = (low + high) / 2;
            if (start + turns[middle] < step) low = middle + 1; else high = middle;
        }
        go_to(low);
    }

    void go_to(int64 position) {
        index = position < size ? position : 0;
        if (position == size) start += period;
        next = start + turns[index];
    }

    int32 take() {
        const int32 line = lines[index];
        go_to(index + 1);
        return line;
    }
};

struct Span { int64 first, end; };  // of a group's neurons

// Through the vectors of a span. If the neurons outgrow a cache, a pass in the opposite direction
// to the last one still finds the first of them there.
struct Walk {
    int64 first, end, stride;

    Walk(Span span, int64 width, bool backwards) : first(span.first), end((span.end + width - 1) & -width), stride(width) {
        if (backwards) first = end - width, end = span.first - width, stride = -width;
    }
};

// Lists the neurons of one part that fire. The first entry is their number.
struct Firing {
    int32* list;
    int64 end;

    Firing(void* lists, Span span, int64 part) : list((int32*)lists + span.first + 16 * part), end(span.end) {}

    __attribute__((always_inline)) void add(int64 first, unsigned bits) {
        for (; __builtin_expect(bits, 0); bits &= bits - 1)
            if (const int64 neuron = first + __builtin_ctz(bits); neuron < end) list[++*list] = neuron;
    }

    // After a walk backwards. Only the lanes of each vector are out of order once it is reversed.
    void put_in_order() {
        int32* const neurons = list + 1;
        const auto swap = [=](int32 i, int32 k) { const int32 kept = neurons[i]; neurons[i] = neurons[k], neurons[k] = kept; };
        for (int32 i = 0, k = *list - 1; i < k; i++, k--) swap(i, k);
        for (int32 i = 1; i < *list; i++)
            for (int32 k = i; k && neurons[k - 1] > neurons[k]; k--) swap(k - 1, k);
    }
};

template <class From, class To> INLINE void copy_sample(Probe& probe) {
    const From* __restrict from = (const From*)probe.variable;
    To* __restrict to = (To*)probe.out;
    const int64 *positions = probe.positions, size = probe.size;
    for (int64 i = 0; i < size; i++) to[i] = from[positions[i]];
    probe.out = to + size;
}

INLINE void sample(Chunk& c, int64 step) {
    for (int64 p = 0; p < c.n_probes; p++) {
        Probe& probe = c.probes[p];
        if (probe.next != step) continue;
        if (probe.gives_singles) probe.is_single ? copy_sample<float, float>(probe) : copy_sample<double, float>(probe);
        else probe.is_single ? copy_sample<float, double>(probe) : copy_sample<double, double>(probe);
        probe.next += probe.interval;
    }
}

EXPORT void forget_events(Fabric& f) {
    f.n_active = f.n_pending = f.all_free_at = 0;
    for (int64 i = 0; i < (f.ring_mask + 1) * N_QUEUES; i++) f.ring[i].size = 0;
}

static void end_sample(Fabric& f, Chunk& c) {
    forget_events(f);
    for (int64 i = 0; i < c.n_rests; i++) __builtin_memcpy(c.rests[i].state, c.rests[i].saved, c.rests[i].n_bytes);
    c.next_rest += c.period;
}

INLINE void inject(Chunk& c, int64 step) {
    if (c.next_current_step == c.n_current_steps || c.current_steps[c.next_current_step] != step) return;
    const double* values = c.current_values + c.n_channels * c.next_current_step++;
    for (int64 i = 0; i < c.n_injections; i++) *c.injection_targets[i] = c.injection_base[i];
    for (int64 i = 0; i < c.n_injections; i++) *c.injection_targets[i] += values[c.injection_channels[i]];
    for (int64 i = 0; i < c.n_injections; i++) {
        const double sum = *c.injection_targets[i], *shaping = c.injection_shaping + 3 * i;
        *c.injection_targets[i] = sum * (sum > 0 ? shaping[0] : shaping[1]) + shaping[2];
        if (float* single = c.injection_singles[i]) *single = *c.injection_targets[i];
    }
}

// The currents of a silent network decay into denormal numbers, which are very slow. Flush them
// to zero while the kernel runs, and give the process its own mode back afterwards.
struct FlushDenormals {
#if defined(__x86_64__)
    const unsigned saved = __builtin_ia32_stmxcsr();
    FlushDenormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
    ~FlushDenormals() { __builtin_ia32_ldmxcsr(saved); }
#elif defined(__aarch64__)
    uint64 saved;
    FlushDenormals() {
        asm volatile("mrs %0, fpcr" : "=r"(saved));
        asm volatile("msr fpcr, %0" : : "r"(saved | 1 << 24));
    }
    ~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved)); }
#endif
};

EXPORT void release(Slot* ring, int64 size) {
    for (int64 i = 0; i < size; i++) free(ring[i].bundles);
}

// Sends the host's spikes on their way. They come as a list, or as a deal.

// The first of the input's spikes from `i` on that lies after `now`. It mostly is near.
INLINE int64 first_after(const Input& input, int64 i, int64 now) {
    int64 width = 1;
    for (; i + width <= input.size && input.stamps[i + width - 1] <= now; width *= 2) i += width;
    while (width /= 2) i += i + width <= input.size && input.stamps[i + width - 1] <= now ? width : 0;
    return i;
}

INLINE Slot& slot_of(Fabric& f, int32 bundle, int64 stamp) {
    return slots_at(f, stamp + f.bundles[bundle].delay)[f.bundles[bundle].queue];
}

// Dense input is mostly from kin. Add the spikes from `i` on to the slot of the spike before them
// while that holds, and return where it ends.
INLINE int64 send_kin(Fabric& f, const int64* sources, int64 i, int64 end, int64 now) {
    const auto [first, size] = f.kin[sources[i - 1]];
    if (i == end || !size) return i;
    const int32 first_bundle = f.first_bundle[first];
    Slot& slot = slot_of(f, first_bundle, now);
    const int64 room = slot.capacity - slot.size, most = end - i < room ? end - i : room;
    int32* const next = slot.bundles + slot.size;
    int64 k = 0;
    #pragma GCC unroll 4
    for (; k < most; k++) {
        const uint64 place = (uint64)sources[i + k] - first;
        if (place >= (uint64)size) break;
        next[k] = first_bundle + place;
    }
    slot.size += k;
    return i + k;
}

INLINE void send_listed(Fabric& f, Chunk& c, Input& input, int64 now) {
    const int64 *stamps = input.stamps, *sources = input.sources, end = first_after(input, input.next, now);
    for (int64 i = input.next; i < end;) {
        const int64 source = sources[i], stamp = stamps[i++];
        if ((uint64)source >= (uint64)f.n_sources) { c.unknown_source = 1; continue; }
        send(f, source, stamp, now);
        if (stamp == now) i = send_kin(f, sources, i, end, now);
    }
    input.next = end;
}

// Call `take(k, place)` for each of a step's spikes, by the rule of engines/deals.py.
template <class Take> INLINE void deal_out(const Input& deal, int64 stamp, int64 count, Take take) {
    constexpr int64 BATCH = 256;
    const uint64 increment = HASH_INCREMENT, size = deal.n_sources;
    const uint64 key = scramble(deal.key + (stamp + 1) * increment);
    int64* const tally = deal.tally;
    LaneBits next;
    for (int lane = 0; lane < LANES; lane++) next[lane] = key + (lane + 1) * increment;
    for (int64 done = 0; done < count; done += BATCH) {
        const int64 n = count - done < BATCH ? count - done : BATCH;
        alignas(64) uint32 halves[BATCH];
        for (int64 k = 0; k < n; k += 2 * LANES, next += LANES * increment) {
            const LaneBits bits = scramble(next);
            __builtin_memcpy(halves + k, &bits, sizeof bits);
        }
        #pragma GCC unroll 4
        for (int64 k = 0; k < n; k++) {
            const int64 place = halves[k] * size >> 32;
            tally[place]++;
            take(done + k, place);
        }
    }
}

STAGE void send_dealt(Fabric& f, Input& deal, int64 now) {
    if (deal.next == deal.size || deal.start + deal.next + 1 != now) return;
    const int64 count = deal.counts[deal.next++], first = deal.first_source;
    if (count <= 0) return;
    if (const Kin kin = f.kin[first]; first + deal.n_sources > kin.first + kin.size)
        return deal_out(deal, now, count, [&](int64, int64 place) { send(f, first + place, now, now); });
    const int32 first_bundle = f.first_bundle[first];
    Slot& slot = slot_of(f, first_bundle, now);
    while (slot.capacity - slot.size < count)
        if (!grow(slot)) { f.out_of_memory = 1; return; }
    int32* const next = slot.bundles + slot.size;
    deal_out(deal, now, count, [=](int64 k, int64 place) { next[k] = first_bundle + place; });
    slot.size += count;
}

STAGE void send_inputs(Fabric& f, Chunk& c, int64 now) {
    for (Input *input = c.inputs, *last = input + c.n_inputs; input != last; input++)
        input->tally ? send_dealt(f, *input, now) : send_listed(f, c, *input, now);
}

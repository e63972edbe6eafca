// A loop over the neurons reads its parameters from one array, which has a *set* for each vector of
// neurons: a vector of each parameter in turn. That takes one register and one stream from memory.
//
// Without mismatch, a population's neurons are mostly alike. The array then has one set for each
// *stretch* of such neurons, and the loop keeps it in registers: loads are what limits its speed.
// It does the same with `I_ext` while the whole group has one value of it.

struct Stretches {
    int32& count;  // zero if there is a set for each vector
    int32* const starts;  // of each, and the end

    Stretches(void* array) : count(*(int32*)array), starts((int32*)array + 1) {}

    Span within(Span span, int32 number) const {
        const int64 first = starts[number], end = starts[number + 1];
        return {first > span.first ? first : span.first, end < span.end ? end : span.end};
    }
};

constexpr int64 SHORTEST_MEAN_STRETCH = 4;  // in vectors

template <class Real, int64 WIDTH>
static void interleave(Real* sets, Stretches stretches, void* const* arrays, const int* slots, int64 n_slots, int64 size) {
    const int64 set_size = n_slots * WIDTH;
    const auto write_set = [=](Real* to, int64 first) {
        for (int64 k = 0; k < n_slots; k++)
            for (int64 i = first; i < first + WIDTH; i++) *to++ = ((const double*)arrays[slots[k]])[i < size ? i : size - 1];
    };
    const int64 most = 1 + size / (SHORTEST_MEAN_STRETCH * WIDTH);
    int64 count = 0;
    for (int64 first = 0; first < size && count <= most; first += WIDTH) {
        Real* const set = sets + count * set_size;
        write_set(set, first);
        if (!count || __builtin_memcmp(set, set - set_size, set_size * sizeof(Real))) stretches.starts[count++] = first;
    }
    stretches.starts[count] = size;
    stretches.count = count <= most ? count : 0;
    if (count > most)
        for (int64 first = 0; first < size; first += WIDTH) write_set(sets + first * n_slots, first);
}

template <class Real> static bool are_all_equal(const Real* values, int64 size) {
    return !__builtin_memcmp(values, values + 1, (size - 1) * sizeof(Real));
}

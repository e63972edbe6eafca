// Single precision, which has twice the lanes. Only the neurons' loops compute in it. All else
// converts a neuron's variables as it loads and stores them.

typedef float Singles __attribute__((vector_size(8 * LANES)));
typedef int32 SingleBits __attribute__((vector_size(8 * LANES)));
typedef decltype(Singles{} < Singles{}) SingleFlags;
typedef float HalfSingles __attribute__((vector_size(4 * LANES), aligned(4)));
typedef double DoubleLanes __attribute__((vector_size(16 * LANES), aligned(8)));

INLINE Singles load_singles(const float* at) { return *(const Singles*)at; }
INLINE void store(float* at, Singles values) { *(Singles*)at = values; }
INLINE void store(float* at, Lanes values) { *(HalfSingles*)at = __builtin_convertvector(values, HalfSingles); }

INLINE Lanes load(const float* at) {
#if LANES > 2  // GCC would convert in two halves
    Lanes values;
    asm("vcvtps2pd %1, %0" : "=v"(values) : "m"(*(const HalfSingles*)at));
    return values;
#else
    return Lanes{at[0], at[1]};
#endif
}

// Times need double precision, but their differences do not.
INLINE Singles time_since(double t, const double* moments) {
    return __builtin_convertvector(t - *(const DoubleLanes*)moments, Singles);
}

#if LANES > 2
INSTRUCTION(at_least, Singles, "vmaxps")
INSTRUCTION(at_most, Singles, "vminps")
#endif

INLINE unsigned packed(SingleFlags flags) {
#if LANES == 8
    unsigned short bits;
    asm("vpmovd2m %1, %0" : "=k"(bits) : "v"(flags));
    return bits;
#elif LANES == 4
    return __builtin_ia32_movmskps256((Singles)flags);
#else
    return (flags[0] & 1) | (flags[1] & 2) | (flags[2] & 4) | (flags[3] & 8);
#endif
}

INLINE unsigned packed_at_least(Singles a, Singles b) { return packed(a >= b); }

INLINE Singles fn_int(SingleFlags flags) { return flags ? spread<Singles>(1.0f) : Singles{}; }
INLINE Singles fn_sign(Singles x) { return fn_int(x > 0) - fn_int(x < 0); }

template <class Low, class High> INLINE Singles fn_clip(Singles x, Low low, High high) {
    return at_most(at_least(x, spread<Singles>(low)), spread<Singles>(high));
}

// As their namesakes in functions.h, with fewer terms.
INLINE Singles exprel_near_zero(Singles r) {
    const Singles r2 = r * r;
    return (1 + r * (1.f / 2)) + r2 * ((1.f / 6 + r * (1.f / 24)) + r2 * (1.f / 120 + r * (1.f / 720)));
}

INLINE Singles reduce(Singles x, Singles& r) {
    const float rounder = 12582912.0f + 127;
    x = fn_clip(x, -87.0f, 87.0f);
    const Singles shifted = x * 1.44269504f + rounder, n = shifted - rounder;
    r = (x - n * 0.693359375f) + n * 2.12194440e-4f;
    return (Singles)((SingleBits)shifted << 23);
}

INLINE Singles fn_exp(Singles x) {
    Singles r;
    const Singles power = reduce(x, r);
    return power + power * r * exprel_near_zero(r);
}

INLINE Singles fn_exprel(Singles x) {
    if (__builtin_expect(packed(x * x < 0.115f) == (1 << 2 * LANES) - 1, 1)) return exprel_near_zero(x);
    Singles r;
    const Singles power = reduce(x, r), series = exprel_near_zero(r);
    return power == 1 ? series : (power * (1 + r * series) - 1) / x;
}

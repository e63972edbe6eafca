// Vectors of doubles, as wide as the processor's. Statements are compiled for these and for single
// values alike, so their speed does not hang on what a compiler's vectoriser happens to accept.

typedef __UINT8_TYPE__ uint8;
typedef __INT32_TYPE__ int32;
typedef __UINT32_TYPE__ uint32;
typedef __INT64_TYPE__ int64;
typedef __UINT64_TYPE__ uint64;
#define INLINE static inline __attribute__((always_inline))
#ifndef STAGE  // define it as a function that is not inlined, to see the stages in a profile
#define STAGE INLINE
#endif
#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C"
#endif
#define INFINITY __builtin_inf()
#define NAN __builtin_nan("")

#if defined(__AVX512DQ__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double Lanes __attribute__((vector_size(8 * LANES)));
typedef uint64 LaneBits __attribute__((vector_size(8 * LANES)));
typedef decltype(Lanes{} < Lanes{}) LaneFlags;
typedef double LooseLanes __attribute__((vector_size(8 * LANES), aligned(8)));

template <class T, class Value> INLINE T spread(Value value) { return value - T{}; }
INLINE Lanes load(const double* at) { return *(const LooseLanes*)at; }
INLINE void store(double* at, Lanes values) { *(LooseLanes*)at = values; }

// GCC would rather load a variable again for each use than keep it, and loads are scarce.
template <class T> INLINE T in_register(T x) {
#if LANES > 2
    asm("" : "+v"(x));
#endif
    return x;
}

INLINE Lanes gather(const double* array, const int32* at) {
    return Lanes{array[at[0]], array[at[1]],
#if LANES > 2
        array[at[2]], array[at[3]],
#endif
#if LANES > 4
        array[at[4]], array[at[5]], array[at[6]], array[at[7]],
#endif
    };
}

INLINE void scatter(double* array, const int32* at, Lanes values) {
    #pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++) array[at[lane]] = values[lane];
}

INLINE uint64 bits_of(double x) { uint64 bits; __builtin_memcpy(&bits, &x, 8); return bits; }
INLINE double from_bits(uint64 bits) { double x; __builtin_memcpy(&x, &bits, 8); return x; }
INLINE LaneBits bits_of(Lanes x) { return (LaneBits)x; }
INLINE Lanes from_bits(LaneBits bits) { return (Lanes)bits; }

// If x is NaN, so is the result of each of these.
#if LANES > 2
#define INSTRUCTION(name, T, text) \
    INLINE T name(T x, T bound) { T y; asm(text " %2, %1, %0" : "=v"(y) : "v"(bound), "v"(x)); return y; }
INSTRUCTION(at_least, Lanes, "vmaxpd")
INSTRUCTION(at_most, Lanes, "vminpd")
INSTRUCTION(at_least, double, "vmaxsd")
INSTRUCTION(at_most, double, "vminsd")
#else
template <class T> INLINE T at_least(T x, T low) { return x < low ? low : x; }
template <class T> INLINE T at_most(T x, T high) { return x > high ? high : x; }
#endif

INLINE double fn_floor(double x) { return __builtin_floor(x); }
INLINE Lanes fn_floor(Lanes x) {
#if LANES == 8
    asm("vrndscalepd $9, %1, %0" : "=v"(x) : "v"(x));
#elif LANES == 4
    asm("vroundpd $9, %1, %0" : "=x"(x) : "x"(x));
#else
    x = Lanes{__builtin_floor(x[0]), __builtin_floor(x[1])};
#endif
    return x;
}

// A bit for each lane.
INLINE uint8 packed(LaneFlags flags) {
#if LANES == 8
    uint8 bits;
    asm("vpmovq2m %1, %0" : "=k"(bits) : "v"(flags));
    return bits;
#elif LANES == 4
    return __builtin_ia32_movmskpd256((Lanes)flags);
#else
    return (flags[0] & 1) | (flags[1] & 2);
#endif
}

// As `packed(a >= b)`. With AVX-512, GCC would take the flags to a vector and back.
INLINE uint8 packed_at_least(Lanes a, Lanes b) {
#if LANES == 8
    uint8 bits;
    asm("vcmpgepd %2, %1, %0" : "=k"(bits) : "v"(a), "v"(b));
    return bits;
#else
    return packed(a >= b);
#endif
}

// False if any is NaN.
INLINE bool all_at_most(double x, double high) { return x <= high; }
INLINE bool all_at_most(Lanes x, double high) { return packed_at_least(spread<Lanes>(high), x) == (1 << LANES) - 1; }

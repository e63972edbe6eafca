// The functions that models may call, for single values and for lanes.

template <class Flag, class A, class B> INLINE auto fn_select(Flag flag, A a, B b) {
    typedef decltype(a + b) T;
    return flag ? spread<T>(a) : spread<T>(b);
}

INLINE double fn_int(bool flag) { return flag ? 1.0 : 0.0; }
INLINE Lanes fn_int(LaneFlags flags) { return flags ? spread<Lanes>(1.0) : Lanes{}; }
template <class T> INLINE T fn_sign(T x) { return fn_int(x > 0) - fn_int(x < 0); }
template <class T> INLINE T fn_abs(T x) { return from_bits(bits_of(x) << 1 >> 1); }

INLINE bool is_open(double bound) { return __builtin_constant_p(bound) && bound == INFINITY; }
INLINE bool is_open(Lanes) { return false; }

template <class X, class Low, class High> INLINE auto fn_clip(X x, Low low, High high) {
    typedef decltype(x + low + high) T;
    const T raised = at_least(spread<T>(x), spread<T>(low));
    return is_open(high) ? raised : at_most(raised, spread<T>(high));
}

// (e^r - 1)/r for |r| <= ln(2)/2, by its series in Estrin's order.
template <class T> INLINE T exprel_near_zero(T r) {
    const T r2 = r * r, r4 = r2 * r2;
    const T low = (1 + r * (1. / 2)) + r2 * (1. / 6 + r * (1. / 24));
    const T middle = (1. / 120 + r * (1. / 720)) + r2 * (1. / 5040 + r * (1. / 40320));
    const T high = (1. / 362880 + r * (1. / 3628800)) + r2 * (1. / 39916800 + r * (1. / 479001600));
    return low + r4 * (middle + r4 * high);
}

// Split x into n ln(2) + r; return 2^n.
template <class T> INLINE T reduce(T x, T& r) {
    const double rounder = 6755399441055744.0 + 1023;  // leaves n and its bias in the low bits
    x = fn_clip(x, -708.0, 709.0);
    const T shifted = x * 1.4426950408889634 + rounder, n = shifted - rounder;
    r = (x - n * 6.93147180369123816490e-01) - n * 1.90821492927058770002e-10;
    return from_bits(bits_of(shifted) << 52);
}

template <class T> INLINE T fn_exp(T x) {
    T r;
    const T power = reduce(x, r);
    return power + power * r * exprel_near_zero(r);
}

// e^(share n), for a whole number n. For the steps of a decay in one time step, that is mostly 0 or -1.
template <class T> INLINE T fn_stepped_decay(double share, T n) {
    if (__builtin_expect(all_at_most(n * n + n, 0.0), 1)) return fn_select(n == 0, 1.0, fn_exp(spread<T>(-share)));
    return fn_exp(share * n);
}

template <class T> INLINE T fn_exprel(T x) {
    // Nearly always x is small. The [5/5] Padé approximant of e^x is then right to 2e-15.
    if (const T x2 = x * x; __builtin_expect(all_at_most(x2, 0.115), 1)) {
        const T even = 1 + x2 * (1. / 9 + x2 * (1. / 1008)), odd = 1 + x2 * (1. / 36 + x2 * (1. / 15120));
        return odd / (even - 0.5 * x * odd);
    }
    T r;
    const T power = reduce(x, r), series = exprel_near_zero(r);
    return power == 1 ? series : (power * (1 + r * series) - 1) / x;
}

// Brian2's name for `**`. The powers in a line's model are nearly always 0 or 1.
INLINE double _brian_pow(double x, double n) { return n == 0 ? 1 : n == 1 ? x : __builtin_pow(x, n); }

// Between doubles and whole numbers below 2^52, without an instruction that only AVX-512 has.
#define TWO_TO_52 4503599627370496.0
template <class T> INLINE auto whole(T x) { return bits_of(x + TWO_TO_52) - bits_of(TWO_TO_52); }
template <class Bits> INLINE auto real(Bits n) { return from_bits(n | bits_of(TWO_TO_52)) - TWO_TO_52; }

// The rest give the same bits as brian2_models.hashing.
template <class Bits> INLINE Bits scramble(Bits bits) {
    bits = (bits ^ (bits >> 30)) * (uint64)HASH_MULTIPLIER_0;
    bits = (bits ^ (bits >> 27)) * (uint64)HASH_MULTIPLIER_1;
    return bits ^ (bits >> 31);
}

template <class T> INLINE auto mix(T key, double counter) {
    return scramble(whole(key) + (uint64)((int64)fn_floor(counter + 0.5) + 1) * (uint64)HASH_INCREMENT);
}

template <class T> INLINE T fn_keyed_uniform(T key, double counter) {
    return real(mix(key, counter) >> 32) / 4294967296.0;
}

template <class T> INLINE T fn_keyed_normal(T key, double counter) {
    const uint64 fields = 0x0000FFFF0000FFFF;
    const auto bits = mix(key, counter), pairs = (bits & fields) + (bits >> 16 & fields);
    return (real((pairs & (uint64)0xFFFFFFFF) + (pairs >> 32)) - HASH_SUM_MEAN) * HASH_SUM_SCALE;
}

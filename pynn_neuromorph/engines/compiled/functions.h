// The functions that models may call. They have no branches or library calls, so loops vectorise.

typedef __INT32_TYPE__ int32;
typedef __INT64_TYPE__ int64;
typedef __UINT64_TYPE__ uint64;
#define INLINE static inline __attribute__((always_inline))
#ifndef STAGE  // -DSTAGE=static with -fno-inline-functions-called-once shows the stages in a profile
#define STAGE INLINE
#endif
#define INFINITY __builtin_inf()

INLINE double fn_abs(double x) { return __builtin_fabs(x); }
INLINE double fn_floor(double x) { return __builtin_floor(x); }
INLINE double fn_ceil(double x) { return __builtin_ceil(x); }
INLINE double fn_sqrt(double x) { return __builtin_sqrt(x); }
INLINE double fn_log(double x) { return __builtin_log(x); }
INLINE double fn_sign(double x) { return (x > 0 ? 1.0 : 0.0) - (x < 0 ? 1.0 : 0.0); }
INLINE double fn_int(double x) { return __builtin_trunc(x); }
INLINE double fn_int(bool x) { return x ? 1.0 : 0.0; }
INLINE double _brian_pow(double x, double y) { return __builtin_pow(x, y); }
INLINE double _brian_floordiv(double x, double y) { return __builtin_floor(x / y); }
INLINE double _brian_mod(double x, double y) { return x - y * __builtin_floor(x / y); }

// Written so that NaN passes through.
INLINE double fn_clip(double x, double low, double high) {
    x = x < low ? low : x;
    return x > high ? high : x;
}

// (e^r - 1)/r for |r| <= ln(2)/2, by its series in Estrin's order.
INLINE double exprel_near_zero(double r) {
    const double r2 = r * r, r4 = r2 * r2;
    const double low = (1 + r * (1. / 2)) + r2 * (1. / 6 + r * (1. / 24));
    const double middle = (1. / 120 + r * (1. / 720)) + r2 * (1. / 5040 + r * (1. / 40320));
    const double high = (1. / 362880 + r * (1. / 3628800))
        + r2 * (1. / 39916800 + r * (1. / 479001600)) + r4 * (1. / 6227020800);
    return low + r4 * (middle + r4 * high);
}

// Split x into n ln(2) + r; return 2^n.
INLINE double reduce(double x, double& r) {
    const double rounder = 6755399441055744.0;  // 1.5 * 2^52 leaves n in the low bits
    x = fn_clip(x, -708, 709);
    const double shifted = x * 1.4426950408889634 + rounder, n = shifted - rounder;
    r = (x - n * 6.93147180369123816490e-01) - n * 1.90821492927058770002e-10;
    uint64 bits;
    __builtin_memcpy(&bits, &shifted, 8);
    bits = (bits + 1023) << 52;
    double power;
    __builtin_memcpy(&power, &bits, 8);
    return power;
}

INLINE double fn_exp(double x) {
    double r;
    const double power = reduce(x, r);
    return power * (1 + r * exprel_near_zero(r));
}

INLINE double fn_exprel(double x) {
    double r;
    const double power = reduce(x, r), series = exprel_near_zero(r);
    return power == 1 ? series : (power * (1 + r * series) - 1) / x;
}

// The next three give the same bits as brian2_models.hashing.
INLINE uint64 mix(double key, double counter) {
    uint64 bits = (uint64)(int64)key + (uint64)((int64)fn_floor(counter + 0.5) + 1) * HASH_INCREMENT;
    bits = (bits ^ (bits >> 30)) * HASH_MULTIPLIER_0;
    bits = (bits ^ (bits >> 27)) * HASH_MULTIPLIER_1;
    return bits ^ (bits >> 31);
}

INLINE double fn_keyed_uniform(double key, double counter) {
    return (double)(int64)(mix(key, counter) >> 32) / 4294967296.0;
}

INLINE double fn_keyed_normal(double key, double counter) {
    const uint64 bits = mix(key, counter);
    const int64 sum = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48);
    return ((double)sum - HASH_SUM_MEAN) * HASH_SUM_SCALE;
}

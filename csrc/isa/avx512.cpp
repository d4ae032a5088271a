// x86-64 with AVX-512 F, BW and DQ: Skylake servers and Zen 4 on.
#define PYMG_VECTOR_BYTES 64
#define PYMG_BYTE_SHUFFLE
#define PYMG_THREE_INPUT_LOGIC
#define PYMG_MASK_REGISTERS

#ifdef PYMG_EMULATE_AVX512  // to test this file on a processor that cannot run it
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#undef _mm512_madd_epi16  // SIMDe 0.7.4 gives this alias the wrong arguments
#define _mm512_madd_epi16 simde_mm512_madd_epi16
#else
#include <immintrin.h>
#endif

#include "loops.hpp"

namespace pymg {
namespace {

typedef std::int32_t HalfSigned __attribute__((vector_size(32)));
typedef float HalfFloats __attribute__((vector_size(32)));

PYMG_INLINE Bits select(Bits mask, Bits a, Bits b) {
    return Bits(_mm512_ternarylogic_epi32(__m512i(a), __m512i(mask), __m512i(b), 0xe2));
}

PYMG_INLINE Bits agree(Bits a, Bits b) {
    return Bits(_mm512_ternarylogic_epi32(__m512i(a), __m512i(b), __m512i(b), 0xc3));
}

PYMG_INLINE std::uint8_t exceeding(Reals a, Reals b) {
    return _mm512_cmp_pd_mask(b, a, _CMP_LT_OQ);
}

PYMG_INLINE Bits load_table(const void* table) {
    return Bits(_mm512_maskz_broadcast_i32x4(0xffff, load<__m128i>(table)));
}

PYMG_INLINE Bits look_up(Bits table, Bits indices) {
    return Bits(_mm512_shuffle_epi8(__m512i(table), __m512i(indices)));
}

PYMG_INLINE Bits zip_low(Bits a, Bits b) {
    return Bits(_mm512_unpacklo_epi16(__m512i(a), __m512i(b)));
}

PYMG_INLINE Bits zip_high(Bits a, Bits b) {
    return Bits(_mm512_unpackhi_epi16(__m512i(a), __m512i(b)));
}

PYMG_INLINE Bits multiply_pairs(Bits a, Bits b) {
    return Bits(_mm512_madd_epi16(__m512i(a), __m512i(b)));
}

PYMG_INLINE Words popcounts(Bits bits) {
    // |(4 + bits of the low nibble) - (4 - bits of the high one)|, summed over eight bytes.
    const Bits above = Bits(_mm512_set4_epi32(0x08070706, 0x07060605, 0x07060605, 0x06050504));
    const Bits below = 0x08080808 - above;
    return Words(
        _mm512_sad_epu8(_mm512_shuffle_epi8(__m512i(above), __m512i(bits & 0x0f0f0f0f)),
                        _mm512_shuffle_epi8(__m512i(below), __m512i(bits >> 4 & 0x0f0f0f0f))));
}

PYMG_INLINE void add_popcounts(const Bits (&rows)[8], std::int32_t* counts) {
    Words bytes{};  // byte k of each word counts an eighth of row k
    PYMG_UNROLL
    for (int k = 0; k < 8; ++k) bytes |= popcounts(rows[k]) << (8 * k);
    const auto* parts = reinterpret_cast<const char*>(&bytes);
    const __m256i half = _mm256_add_epi8(load<__m256i>(parts), load<__m256i>(parts + 32));
    const __m256i wide = _mm256_add_epi16(_mm256_cvtepu8_epi16(_mm256_castsi256_si128(half)),
                                          _mm256_cvtepu8_epi16(_mm256_extracti128_si256(half, 1)));
    const __m128i whole =
        _mm_add_epi16(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1));
    store(counts, _mm256_add_epi32(load<__m256i>(counts), _mm256_cvtepu16_epi32(whole)));
}

PYMG_INLINE Reals load_integers(const void* from) {
#ifdef PYMG_EMULATE_AVX512  // SIMDe 0.7.4 lacks this conversion
    return __builtin_convertvector(load<HalfSigned>(from), Reals);
#else
    return _mm512_maskz_cvtepi32_pd(0xff, load<__m256i>(from));
#endif
}

PYMG_INLINE Floats to_floats(Reals a, Reals b) {
    const HalfFloats x = __builtin_convertvector(a, HalfFloats),
                     y = __builtin_convertvector(b, HalfFloats);
    return Floats{x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7],
                  y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7]};
}

PYMG_INLINE std::uint64_t sign_bits(Signed values) { return _mm512_movepi32_mask(__m512i(values)); }

PYMG_INLINE Floats multiply_add(Floats a, Floats b, Floats c) {
    return Floats(_mm512_fmadd_ps(a, b, c));
}

PYMG_INLINE void store_signs(void* to, const Reals (&values)[4]) {
    const Bits tops{1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31};
    PYMG_UNROLL
    for (int k = 0; k < 4; k += 2) {
        const __m512i both =
            _mm512_permutex2var_epi32(__m512i(values[k]), __m512i(tops), __m512i(values[k + 1]));
        store(static_cast<char*>(to) + k, _mm512_movepi32_mask(both));
    }
}

PYMG_INLINE Reals top_bits(Words pairs, int index) {
    // One shuffle moves a byte to the top of its lane and clears the rest.
    const Words pick = 0x0080808080808080 + ((Words{0, 8, 0, 8, 0, 8, 0, 8} + index) << 56);
    return Reals(_mm512_shuffle_epi8(__m512i(pairs), __m512i(pick)));
}

PYMG_INLINE Reals multiply_add(double a, Reals b, Reals c) {
    return Reals(_mm512_fmadd_pd(_mm512_set1_pd(a), b, c));
}

}  // namespace

extern const Variant avx512_variant = make_variant("avx512");

}  // namespace pymg

// x86-64 with AVX-512 F and BW: Skylake servers and Zen 4 on. The compiler fuses the adders' logic
// into three-input instructions.
#define PYMG_VECTOR_BYTES 64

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

PYMG_INLINE Bits zip_low(Bits a, Bits b) {
    return Bits(_mm512_unpacklo_epi16(__m512i(a), __m512i(b)));
}

PYMG_INLINE Bits zip_high(Bits a, Bits b) {
    return Bits(_mm512_unpackhi_epi16(__m512i(a), __m512i(b)));
}

PYMG_INLINE Bits multiply_pairs(Bits a, Bits b) {
    return Bits(_mm512_madd_epi16(__m512i(a), __m512i(b)));
}

PYMG_INLINE void add_popcounts(const Bits (&rows)[8], std::int32_t* counts) {
    // |(4 + bits of the low nibble) - (4 - bits of the high one)|, summed over eight bytes.
    const Bits above = Bits(_mm512_set4_epi32(0x08070706, 0x07060605, 0x07060605, 0x06050504));
    const Bits below = 0x08080808 - above;
    Words bytes{};  // byte k of each word counts an eighth of row k
    PYMG_UNROLL
    for (int k = 0; k < 8; ++k) {
        const __m512i low = _mm512_shuffle_epi8(__m512i(above), __m512i(rows[k] & 0x0f0f0f0f));
        const __m512i high =
            _mm512_shuffle_epi8(__m512i(below), __m512i(rows[k] >> 4 & 0x0f0f0f0f));
        bytes |= Words(_mm512_sad_epu8(low, high)) << (8 * k);
    }
    const auto* parts = reinterpret_cast<const char*>(&bytes);
    const __m256i half = _mm256_add_epi8(load<__m256i>(parts), load<__m256i>(parts + 32));
    const __m256i wide = _mm256_add_epi16(_mm256_cvtepu8_epi16(_mm256_castsi256_si128(half)),
                                          _mm256_cvtepu8_epi16(_mm256_extracti128_si256(half, 1)));
    const __m128i whole =
        _mm_add_epi16(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1));
    store(counts, _mm256_add_epi32(load<__m256i>(counts), _mm256_cvtepu16_epi32(whole)));
}

PYMG_INLINE std::uint32_t signs(const Reals (&values)[4]) {
    const __m512i sign = _mm512_set1_epi64(INT64_MIN);
    std::uint32_t bits = 0;
    PYMG_UNROLL
    for (int k = 0; k < 4; ++k) {
        bits |= std::uint32_t{_mm512_test_epi64_mask(__m512i(values[k]), sign)} << (8 * k);
    }
    return bits;
}

PYMG_INLINE Reals add_xi(Reals values, double step, std::uint64_t first, std::uint64_t differ,
                         int index) {
    const auto lanes = [=](std::uint64_t bits) {
        return static_cast<std::uint8_t>(bits >> 8 * index);
    };
    const __m512d size = _mm512_set1_pd(step);
    const __m512d raised =
        _mm512_mask_add_pd(__m512d(values), lanes(first & differ), __m512d(values), size);
    return Reals(_mm512_mask_sub_pd(raised, lanes(~first & differ), raised, size));
}

}  // namespace

extern const Variant avx512_variant = make_variant("avx512");

}  // namespace pymg

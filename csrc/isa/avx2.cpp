// x86-64 from Haswell and Zen on.
#define PYMG_VECTOR_BYTES 32
#define PYMG_BYTE_SHUFFLE

#include <immintrin.h>

#include "loops.hpp"

namespace pymg {
namespace {

PYMG_INLINE Bits load_table(const void* table) {
    return Bits(_mm256_broadcastsi128_si256(load<__m128i>(table)));
}

PYMG_INLINE Bits look_up(Bits table, Bits indices) {
    return Bits(_mm256_shuffle_epi8(__m256i(table), __m256i(indices)));
}

PYMG_INLINE Bits zip_low(Bits a, Bits b) {
    return Bits(_mm256_unpacklo_epi16(__m256i(a), __m256i(b)));
}

PYMG_INLINE Bits zip_high(Bits a, Bits b) {
    return Bits(_mm256_unpackhi_epi16(__m256i(a), __m256i(b)));
}

PYMG_INLINE Bits multiply_pairs(Bits a, Bits b) {
    return Bits(_mm256_madd_epi16(__m256i(a), __m256i(b)));
}

// Narrows the 64-bit elements of eight vectors to bytes, keeping signs and values below 128. The
// low 128 bits get elements 0 and 1 of each vector in turn, the high ones elements 2 and 3.
template <class Vector>
PYMG_INLINE __m256i narrow(const Vector (&v)[8]) {
    const auto pack = [&](int k) { return _mm256_packs_epi32(__m256i(v[k]), __m256i(v[k + 1])); };
    return _mm256_packs_epi16(_mm256_packs_epi32(pack(0), pack(2)),
                              _mm256_packs_epi32(pack(4), pack(6)));
}

PYMG_INLINE Words popcounts(Bits bits) {
    // |(4 + bits of the low nibble) - (4 - bits of the high one)|, summed over eight bytes.
    const __m256i above =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(4, 5, 5, 6, 5, 6, 6, 7, 5, 6, 6, 7, 6, 7, 7, 8));
    const __m256i below = _mm256_sub_epi8(_mm256_set1_epi8(8), above);
    return Words(_mm256_sad_epu8(_mm256_shuffle_epi8(above, __m256i(bits & 0x0f0f0f0f)),
                                 _mm256_shuffle_epi8(below, __m256i(bits >> 4 & 0x0f0f0f0f))));
}

PYMG_INLINE void add_popcounts(const Bits (&rows)[8], std::int32_t* counts) {
    Words sums[8];
    PYMG_UNROLL
    for (int k = 0; k < 8; ++k) sums[k] = popcounts(rows[k]);
    const __m256i halves = _mm256_maddubs_epi16(narrow(sums), _mm256_set1_epi8(1));
    const __m128i whole =
        _mm_add_epi16(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
    store(counts, load<Bits>(counts) + Bits(_mm256_cvtepu16_epi32(whole)));
}

PYMG_INLINE Reals load_integers(const void* from) {
    return _mm256_cvtepi32_pd(load<__m128i>(from));
}

PYMG_INLINE Floats to_floats(Reals a, Reals b) {
    return _mm256_set_m128(_mm256_cvtpd_ps(b), _mm256_cvtpd_ps(a));
}

PYMG_INLINE std::uint64_t sign_bits(Signed values) {
    return static_cast<unsigned>(_mm256_movemask_ps(__m256(values)));
}

PYMG_INLINE Floats multiply_add(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }

PYMG_INLINE void store_signs(void* to, const Reals (&values)[8]) {
    const __m256i order = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15));
    store(to, static_cast<std::uint32_t>(_mm256_movemask_epi8(
                  _mm256_shuffle_epi8(_mm256_permute4x64_epi64(narrow(values), 0xd8), order))));
}

PYMG_INLINE Reals top_bits(Words pairs, int index) {
    // One shuffle moves a byte to the top of its lane and clears the rest.
    const Words bytes = (index % 2 ? pairs : pairs << 4) & 0xc0c0c0c0c0c0c0c0;
    const std::uint64_t pick = 0x0080808080808080 + (std::uint64_t(index / 2) << 56),
                        high = 8ull << 56;
    return Reals(
        _mm256_shuffle_epi8(__m256i(bytes), __m256i(Words{pick, pick + high, pick, pick + high})));
}

PYMG_INLINE Reals multiply_add(double a, Reals b, Reals c) {
    return Reals(_mm256_fmadd_pd(_mm256_set1_pd(a), b, c));
}

}  // namespace

extern const Variant avx2_variant = make_variant("avx2");

}  // namespace pymg

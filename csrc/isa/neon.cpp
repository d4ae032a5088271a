// 64-bit ARM.
#define PYMG_VECTOR_BYTES 16
#define PYMG_BYTE_SHUFFLE

#include <arm_neon.h>

#include "loops.hpp"

namespace pymg {
namespace {

PYMG_INLINE Bits load_table(const void* table) { return load<Bits>(table); }

PYMG_INLINE Bits look_up(Bits table, Bits indices) {
    return Bits(vqtbl1q_u8(uint8x16_t(table), uint8x16_t(indices)));
}

PYMG_INLINE Bits zip_low(Bits a, Bits b) { return Bits(vzip1q_u16(uint16x8_t(a), uint16x8_t(b))); }

PYMG_INLINE Bits zip_high(Bits a, Bits b) { return Bits(vzip2q_u16(uint16x8_t(a), uint16x8_t(b))); }

PYMG_INLINE Bits multiply_pairs(Bits a, Bits b) {
    const int16x8_t x = int16x8_t(a), y = int16x8_t(b);
    return Bits(vpaddq_s32(vmull_s16(vget_low_s16(x), vget_low_s16(y)), vmull_high_s16(x, y)));
}

PYMG_INLINE Words popcounts(Bits bits) {
    return Words(vpaddlq_u32(vpaddlq_u16(vpaddlq_u8(vcntq_u8(uint8x16_t(bits))))));
}

PYMG_INLINE void add_popcounts(const Bits (&rows)[8], std::int32_t* counts) {
    const auto two = [&](int k) {
        return vpaddq_u8(vcntq_u8(uint8x16_t(rows[k])), vcntq_u8(uint8x16_t(rows[k + 1])));
    };
    const uint16x8_t sums =
        vpaddlq_u8(vpaddq_u8(vpaddq_u8(two(0), two(2)), vpaddq_u8(two(4), two(6))));
    store(counts, vaddw_u16(load<uint32x4_t>(counts), vget_low_u16(sums)));
    store(counts + 4, vaddw_high_u16(load<uint32x4_t>(counts + 4), sums));
}

PYMG_INLINE Reals load_integers(const void* from) {
    return Reals(vcvtq_f64_s64(vmovl_s32(load<int32x2_t>(from))));
}

PYMG_INLINE Floats to_floats(Reals a, Reals b) {
    return Floats(vcvt_high_f32_f64(vcvt_f32_f64(float64x2_t(a)), float64x2_t(b)));
}

PYMG_INLINE std::uint64_t sign_bits(Signed values) {
    return vaddvq_u32(uint32x4_t(values >> 31 & Signed{1, 2, 4, 8}));
}

PYMG_INLINE Floats multiply_add(Floats a, Floats b, Floats c) {
    return Floats(vfmaq_f32(float32x4_t(c), float32x4_t(a), float32x4_t(b)));
}

PYMG_INLINE void store_signs(void* to, const Reals (&values)[16]) {
    // Each vector keeps its top two bits and takes in those of the earlier ones below them.
    uint64x2_t bits = uint64x2_t(values[0]);
    PYMG_UNROLL
    for (int k = 1; k < 16; ++k) bits = vsriq_n_u64(uint64x2_t(values[k]), bits, 2);
    const std::uint64_t tops = 0xaaaaaaaa00000000;
    store(to, static_cast<std::uint32_t>((vgetq_lane_u64(bits, 0) & tops) >> 33 |
                                         (vgetq_lane_u64(bits, 1) & tops) >> 32));
}

PYMG_INLINE Reals top_bits(Words pairs, int index) {
    return Reals(pairs << (62 - 2 * index) & 3ull << 62);
}

PYMG_INLINE Reals multiply_add(double a, Reals b, Reals c) {
    return Reals(vfmaq_n_f64(float64x2_t(c), float64x2_t(b), a));
}

}  // namespace

extern const Variant neon_variant = make_variant("neon");

}  // namespace pymg

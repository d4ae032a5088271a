// Any little-endian processor: the compiler's generic vectors, with no intrinsics.
#define PYMG_VECTOR_BYTES 16

#include "loops.hpp"

namespace pymg {
namespace {

PYMG_INLINE Bits zip_low(Bits a, Bits b) {
    const Halves x = Halves(a), y = Halves(b);
    return Bits(Halves{x[0], y[0], x[1], y[1], x[2], y[2], x[3], y[3]});
}

PYMG_INLINE Bits zip_high(Bits a, Bits b) {
    const Halves x = Halves(a), y = Halves(b);
    return Bits(Halves{x[4], y[4], x[5], y[5], x[6], y[6], x[7], y[7]});
}

PYMG_INLINE Bits multiply_pairs(Bits a, Bits b) {
    return Bits(Signed(a << 16) >> 16) * Bits(Signed(b << 16) >> 16) +
           Bits(Signed(a) >> 16) * Bits(Signed(b) >> 16);
}

PYMG_INLINE Words popcounts_of_bytes(Bits v) {
    v -= v >> 1 & 0x55555555;
    v = (v & 0x33333333) + (v >> 2 & 0x33333333);
    return Words((v + (v >> 4)) & 0x0f0f0f0f);
}

PYMG_INLINE Words popcounts(Bits bits) {
    Words sums = popcounts_of_bytes(bits);
    for (int shift = 8; shift < 64; shift *= 2) sums += sums >> shift;
    return sums & 0xff;
}

PYMG_INLINE void add_popcounts(const Bits (&rows)[8], std::int32_t* counts) {
    PYMG_UNROLL
    for (int k = 0; k < 8; ++k) {
        const Words bytes = popcounts_of_bytes(rows[k]);
        counts[k] += static_cast<std::int32_t>((bytes[0] + bytes[1]) * 0x0101010101010101 >> 56);
    }
}

PYMG_INLINE Reals load_integers(const void* from) {
    const auto* bytes = static_cast<const char*>(from);
    return Reals{1.0 * load<std::int32_t>(bytes), 1.0 * load<std::int32_t>(bytes + 4)};
}

PYMG_INLINE Floats to_floats(Reals a, Reals b) {
    return Floats{static_cast<float>(a[0]), static_cast<float>(a[1]), static_cast<float>(b[0]),
                  static_cast<float>(b[1])};
}

PYMG_INLINE std::uint64_t sign_bits(Signed values) {
    const Words bits = Words(values >> 31 & Signed{1, 2, 4, 8});
    const std::uint64_t both = bits[0] | bits[1];
    return (both | both >> 32) & 15;
}

PYMG_INLINE Floats multiply_add(Floats a, Floats b, Floats c) { return a * b + c; }

PYMG_INLINE void store_signs(void* to, const Reals (&values)[16]) {
    Words bits{};
    PYMG_UNROLL
    for (int k = 0; k < 16; ++k) bits |= Words(values[k]) >> 63 << (2 * k);
    store(to, static_cast<std::uint32_t>(bits[0] | bits[1] << 1));
}

PYMG_INLINE Reals top_bits(Words pairs, int index) {
    return Reals(pairs << (62 - 2 * index) & 3ull << 62);
}

PYMG_INLINE Reals multiply_add(double a, Reals b, Reals c) { return a * b + c; }

}  // namespace

extern const Variant portable_variant = make_variant("portable");

}  // namespace pymg

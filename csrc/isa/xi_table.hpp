// A row's xi by table look-up, for instruction sets with no masked arithmetic.
#pragma once

#include "vector.hpp"

namespace pymg {
namespace {

// step * xi + values, which may be fused or not: with xi 0 or +-1, the product is exact.
PYMG_INLINE Reals multiply_add(double step, Reals xi, Reals values);

// xi for a code: a vector's worth of `plus` bits, followed by as many `minus` bits.
struct XiTable {
    alignas(64) double xi[1 << (2 * real_lanes)][real_lanes] = {};

    constexpr XiTable() {
        for (int code = 0; code < 1 << (2 * real_lanes); ++code) {
            for (int lane = 0; lane < real_lanes; ++lane) {
                xi[code][lane] = (code >> lane & 1) - (code >> (real_lanes + lane) & 1);
            }
        }
    }
};

constexpr XiTable xi_table;
constexpr int vectors_in_16_bits = 16 / real_lanes;

PYMG_INLINE void encode_xi(Bits plus, Bits minus, XiRow& row) {
    constexpr std::uint16_t mask = (1 << real_lanes) - 1;
    PYMG_UNROLL
    for (int k = 0; k < vectors_in_16_bits; ++k) {
        const Halves code = (Halves(plus) >> (k * real_lanes) & mask) |
                            (Halves(minus) >> (k * real_lanes) & mask) << real_lanes;
        store(row.codes[k], code * std::uint16_t{sizeof(Reals)});
    }
}

PYMG_INLINE Reals add_xi(Reals values, double step, const XiRow& row, int word, int index) {
    const std::uint16_t offset =
        row.codes[index % vectors_in_16_bits][4 * word + index / vectors_in_16_bits];
    return multiply_add(step, load<Reals>(reinterpret_cast<const char*>(&xi_table) + offset), values);
}

}  // namespace
}  // namespace pymg

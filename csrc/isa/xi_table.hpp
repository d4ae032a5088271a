// add_xi by table look-up, for instruction sets with no masked arithmetic.
#pragma once

#include "vector.hpp"

namespace pymg {
namespace {

// xi for each vector's worth of `plus` bits, followed by as many `minus` bits.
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

PYMG_INLINE Reals add_xi(Reals values, double step, std::uint64_t plus, std::uint64_t minus,
                         int index) {
    // The codes of all even vectors, or all odd ones, are made at once and shared between calls.
    constexpr std::uint64_t even = ~0ull / ((1 << real_lanes) + 1);
    const std::uint64_t codes = index % 2 == 0 ? (plus & even) | (minus & even) << real_lanes
                                               : (plus >> real_lanes & even) | (minus & ~even);
    const std::uint64_t code = codes >> (index / 2 * 2 * real_lanes) & ((1 << 2 * real_lanes) - 1);
    return values + step * load<Reals>(xi_table.xi[code]);
}

}  // namespace
}  // namespace pymg

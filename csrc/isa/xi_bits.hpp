// add_xi for instruction sets with no masked arithmetic.
//
// A double whose top two bits are `first` and `differ`, and whose others are clear, is -2 xi.
#pragma once

#include "vector.hpp"

namespace pymg {
namespace {

// That double for vector `index`. A lane of `pairs` has a field of `real_lanes` bits for each
// vector of the word, and its agent's two bits are at the top of the field.
PYMG_INLINE Reals top_bits(Words pairs, int index);

// a * b + c, which may be fused or not: with b 0 or +-2, the product is exact.
PYMG_INLINE Reals multiply_add(double a, Reals b, Reals c);

PYMG_INLINE Reals add_xi(Reals values, double step, std::uint64_t first, std::uint64_t differ,
                         int index) {
    // All but the last line is the same for a whole word, and the compiler does it once.
    constexpr std::uint64_t tops = ~0ull / ((1 << real_lanes) - 1) << (real_lanes - 1);
    Words shifts{};
    PYMG_UNROLL
    for (int lane = 0; lane < real_lanes; ++lane) shifts[lane] = real_lanes - 1 - lane;
    const Words pairs =
        ((Words{} + first) << shifts & tops) | ((Words{} + differ) << shifts & tops) >> 1;
    return multiply_add(-0.5 * step, top_bits(pairs, index), values);
}

}  // namespace
}  // namespace pymg

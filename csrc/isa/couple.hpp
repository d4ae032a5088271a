// The change that the agents who switch make to all agents' sums: see Couplings.
#pragma once

#include "vector.hpp"

namespace pymg {
namespace {

// As in look_up.hpp, the bytes are added in pairs, and so are the upper ones alone.
template <int Rows>
PYMG_INLINE void add_rows(const std::uint8_t* rows, const Term* switches, std::int64_t size,
                          std::uint16_t* both, std::uint16_t* upper) {
    const std::uint8_t* starts[Rows];
    Bits negate[Rows];
    PYMG_UNROLL
    for (int k = 0; k < Rows; ++k) {
        starts[k] = rows + switches[k].offset;
        negate[k] = Bits{} + switches[k].negate;
    }
    for (std::int64_t i = 0; i < size / 2; i += sizeof(Halves) / 2) {
        Halves pairs = load<Halves>(both + i), uppers = load<Halves>(upper + i);
        PYMG_UNROLL
        for (int k = 0; k < Rows; ++k) {
            const Halves bytes = Halves(load<Bits>(starts[k] + 2 * i) ^ negate[k]);
            pairs += bytes;
            uppers += bytes >> 8;
        }
        store(both + i, pairs);
        store(upper + i, uppers);
    }
}

void add_switches(const std::uint8_t* rows, const Term* switches, std::int64_t count,
                  std::int64_t size, std::int32_t* __restrict totals, double unit,
                  double* __restrict increments) {
    alignas(64) std::uint16_t both[most_coupled_agents / 2], upper[most_coupled_agents / 2];
    __builtin_memset(both, 0, size);
    __builtin_memset(upper, 0, size);
    std::int64_t done = 0;
    for (; done + 8 <= count; done += 8) add_rows<8>(rows, switches + done, size, both, upper);
    for (; done < count; ++done) add_rows<1>(rows, switches + done, size, both, upper);

    // A byte is 128 + J, or with its bits inverted 127 - J.
    std::int32_t offset = 0;
    for (std::int64_t k = 0; k < count; ++k) offset += 128 - (switches[k].negate & 1);
    for (std::int64_t first = 0; first < size; first += 64) {
        for (int k = 0; k < 32; ++k) {
            const std::uint16_t odd = upper[first / 2 + k], even = both[first / 2 + k] - (odd << 8);
            totals[first + k] += 2 * (even - offset);
            totals[first + 32 + k] += 2 * (odd - offset);
        }
    }
    for (std::int64_t i = 0; i < size; ++i) increments[i] = unit * totals[i];
}

}  // namespace
}  // namespace pymg

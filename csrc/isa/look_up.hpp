// The sum over patterns of xi F, for one tile, by looking up two patterns at a time in tables.
//
// This costs the same whatever the bids are, whereas the adders of score.hpp need many patterns
// with equal |F|. Tables and PairIndex describe the data. The total is the same whole number.
#pragma once

#include "vector.hpp"

namespace pymg {
namespace {

constexpr int half_lanes = PYMG_VECTOR_BYTES / 2;

// So many blocks of the index stay in the first-level cache while all digits are looked up.
constexpr std::int64_t cached_blocks = 16384 / (16 * sizeof(Bits));

// Adds one digit of some blocks of patterns to `sums`, for half of a tile. Four digits of six bits
// fit in a byte. The bytes are then added in pairs, as 16-bit numbers, and so are the upper ones
// alone, from which the sums of the lower ones follow at the end.
__attribute__((noinline)) void add_digit(const std::uint8_t* index, const std::uint8_t* tables,
                                         std::int64_t blocks, bool first, std::uint16_t* sums) {
    Halves both[4] = {}, upper[4] = {};
    for (; blocks > 0; --blocks, tables += 4 * 16, index += 16 * sizeof(Bits)) {
        Bits table[4];
        PYMG_UNROLL
        for (int pair = 0; pair < 4; ++pair) table[pair] = load_table(tables + 16 * pair);
        PYMG_UNROLL
        for (int k = 0; k < 4; ++k) {
            const auto digit = [&](int pair) {
                return Halves(
                    look_up(table[pair], load<Bits>(index + (4 * k + pair) * sizeof(Bits))));
            };
            const Halves bytes = (digit(0) + digit(1)) + (digit(2) + digit(3));
            both[k] += bytes;
            upper[k] += bytes >> 8;
        }
    }
    PYMG_UNROLL
    for (int k = 0; k < 4; ++k) {
        std::uint16_t *const even = sums + 2 * k * half_lanes, *const odd = even + half_lanes;
        store(even, (first ? Halves{} : load<Halves>(even)) + both[k] - (upper[k] << 8));
        store(odd, (first ? Halves{} : load<Halves>(odd)) + upper[k]);
    }
}

template <int Digits>
void score_with_digits(const std::uint8_t* index, const Tables& tables, double factor,
                       double* __restrict increments) {
    constexpr int agents = tile_agents / 2;
    const double scale = tables.scale, offset = static_cast<double>(tables.offset);
    for (int half = 0; half < 2; ++half, increments += agents) {
        alignas(64) std::uint16_t sums[Digits][agents];
        for (std::int64_t block = 0; block < tables.blocks; block += cached_blocks) {
            const std::int64_t blocks = lesser(cached_blocks, tables.blocks - block);
            const std::uint8_t* part = index + (half * tables.blocks + block) * 4 * agents;
            for (int digit = 0; digit < Digits; ++digit) {
                add_digit(part, tables.entries + (digit * tables.blocks + block) * 4 * 16, blocks,
                          block == 0, sums[digit]);
            }
        }
        for (int k = 0; k < agents; ++k) {
            std::int32_t parts[2] = {};  // of three digits each
            PYMG_UNROLL
            for (int digit = 0; digit < Digits; ++digit)
                parts[digit / 3] += sums[digit][k] << digit % 3 * digit_bits;
            double total = parts[0] - offset;
            if constexpr (Digits > 3) total += parts[1] * double{1 << 3 * digit_bits};
            increments[k] = factor * (total * scale);
        }
    }
}

void score_by_tables(const std::uint8_t* index, const Tables& tables, double factor,
                     double* increments) {
    constexpr decltype(&score_by_tables) by_digits[most_digits] = {
        score_with_digits<1>, score_with_digits<2>, score_with_digits<3>,
        score_with_digits<4>, score_with_digits<5>, score_with_digits<6>};
    by_digits[tables.digits - 1](index, tables, factor, increments);
}

}  // namespace
}  // namespace pymg

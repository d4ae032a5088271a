// Lays out a weighted sum of rows as the Tables that a variant's `score_by_tables` reads.
#pragma once

#include <cstdint>

#include "engine/aligned.hpp"
#include "engine/pair_index.hpp"
#include "isa/variant.hpp"

namespace pymg {

class TableBuilder {
public:
    // A table's entries are 32-bit, and reach four times the largest weight.
    static constexpr std::int32_t largest_weight = (1 << 30) - 1;

    // Returns the digits of a table's entries, for weights up to `largest`, which is positive.
    static int digits_for(std::int32_t largest) {
        return (34 - __builtin_clz(largest) + digit_bits - 1) / digit_bits;
    }

    // Returns the tables, which are valid until the next call.
    Tables make(const Tiling& tiling, const OneBand& sum, int digits);

private:
    Aligned<std::uint8_t> entries_;
};

}  // namespace pymg

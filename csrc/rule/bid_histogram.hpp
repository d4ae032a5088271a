// How many patterns have each bid.
//
// A bid is known by its level on the lattice of bids (see Lattice in impact_table.hpp).
// Only a few hundred levels occur in a step, so the work that follows is done once for each.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "isa/variant.hpp"

namespace pymg {

// write(k, read(k)) for k below `size`, with eight reads ahead of their writes. Where loads may not
// pass stores, as on hosts that guard against Spectre, a scatter is twice as fast this way.
template <class Read, class Write>
void in_eights(std::size_t size, Read read, Write write) {
    std::size_t k = 0;
    for (; k + 8 <= size; k += 8) {
        decltype(read(k)) values[8];
        for (int j = 0; j < 8; ++j) values[j] = read(k + j);
        for (int j = 0; j < 8; ++j) write(k + j, values[j]);
    }
    for (; k < size; ++k) write(k, read(k));
}

struct BidHistogram {
    BidHistogram(std::int64_t levels, std::int64_t patterns, const Variant& variant)
        : patterns_at((levels / 64 + 1) * 64),
          ranks(patterns),
          variant_(&variant),
          scratch_(std::min(levels, patterns)) {}

    void take(const std::int32_t* levels) {
        for (const std::int32_t level : occupied) patterns_at[level] = 0;
        std::int32_t *const at = patterns_at.data(), *const rank = ranks.data();
        in_eights(
            ranks.size(), [=](std::size_t pattern) { return levels[pattern]; },
            [=](std::size_t pattern, std::int32_t level) { rank[pattern] = at[level]++; });

        occupied.assign(scratch_.data(),
                        variant_->find_positive(at, static_cast<std::int64_t>(patterns_at.size()),
                                                scratch_.data()));
    }

    std::vector<std::int32_t> patterns_at;  // by level
    std::vector<std::int32_t> occupied;     // the levels that occur, ascending
    std::vector<std::int32_t> ranks;        // by pattern: how many earlier ones have its level

private:
    const Variant* variant_;
    std::vector<std::int32_t> scratch_;
};

}  // namespace pymg

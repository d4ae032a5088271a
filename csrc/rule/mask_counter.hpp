// Counts, for each bit of a mask, the masks in a sequence that have it set.
#pragma once

#include <algorithm>
#include <cstdint>

#include "engine/aligned.hpp"
#include "isa/variant.hpp"

namespace pymg {

// Adds the bits of `word` to 64 counts, whose bit k is in plane[k * pitch].
inline void add_to_planes(std::uint64_t word, std::uint64_t* plane, std::int64_t pitch) {
    for (std::uint64_t carry = word; carry; plane += pitch) {
        *plane ^= carry;
        carry &= ~*plane;
    }
}

// Carrying through all planes would cost as much as a small on-line round. So each level has a
// plane of sums and a waiting mask, both worth 2^level, and a full adder takes in two masks at a
// time and hands one on to the next level. That is one adder for each mask, on average.
class MaskCounter {
public:
    void reset(std::size_t words) {
        words_ = words;
        added_ = 0;
        planes_.assign(2 * words, 0);
    }

    void add(const std::uint64_t* mask, const Variant& variant) {
        const int top = __builtin_ctzll(++added_);  // the first level at which nothing waits
        if (added_ == 1ull << top) planes_.resize(2 * (top + 1) * words_);
        variant.carry_mask(mask, static_cast<std::int64_t>(words_), top, planes_.data());
    }

    // Adds the counts of one word to those whose bit k is in plane[k * pitch].
    void add_to(std::size_t word, std::uint64_t* plane, std::int64_t pitch) const {
        for (int level = 0; added_ >> level; ++level, plane += pitch) {
            add_to_planes(planes_[2 * level * words_ + word], plane, pitch);
            if (added_ >> level & 1)
                add_to_planes(planes_[(2 * level + 1) * words_ + word], plane, pitch);
        }
    }

private:
    std::size_t words_ = 0;
    std::uint64_t added_ = 0;  // a mask waits at each level whose bit is set in this number
    Mask planes_;              // [level][sums, waiting][word]
};

}  // namespace pymg

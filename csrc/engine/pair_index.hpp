// A second copy of a matrix with few patterns, in the form in which it indexes Tables.
//
// A byte holds 4 (xi + 1) + (xi' + 1) for one agent and two neighbouring patterns. The bytes lie in
// the order in which they are read:
//
//   [tile][half of the tile][block of 8 patterns][4 vectors of agents][4 pairs of patterns][byte]
//
// The even bytes of a vector belong to the first half of its agents, and the odd bytes to the
// second half. Missing agents and patterns have xi = 0.
#pragma once

#include <cstdint>

#include "engine/aligned.hpp"
#include "engine/packed_matrix.hpp"

namespace pymg {

class PairIndex {
public:
    // The matrix must be stored and filled.
    explicit PairIndex(const PackedMatrix& matrix);

    static std::int64_t blocks(const Tiling& tiling) { return (tiling.patterns + 7) / 8; }
    static std::int64_t tile_bytes(const Tiling& tiling) {
        return 4 * blocks(tiling) * 64 * tiling.tile_words;
    }

    const std::uint8_t* tile(std::int64_t index) const { return &bytes_[index * tile_bytes_]; }

private:
    std::int64_t tile_bytes_;
    Aligned<std::uint8_t> bytes_;
};

}  // namespace pymg

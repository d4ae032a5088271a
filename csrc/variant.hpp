// The inner loops, compiled once for each instruction set, and the plain data that they read.
//
// Files in isa/ are built with flags such as -mavx2. They include this header and no other of ours
// outside isa/, and it has no inline code: the linker may keep any one copy of an inline function,
// and an AVX2 copy would be an illegal instruction on an older node.
#pragma once

#include <cstdint>

namespace pymg {

// The sum over patterns of xi F, as Recipe prepares it (see recipe.hpp).
struct Term {
    std::uint32_t offset;  // of the pattern's row in a tile, in words
    std::uint32_t negate;  // all ones where F < 0
};

// Terms with the same |F|, padded with blank rows to blocks of four.
struct Run {
    std::uint32_t first, blocks;
};

// Two runs and their integer weights, 65536 high + low, with a run in each half of either word.
struct Pair {
    Run runs[2];
    std::uint32_t low, high;
};

// Pairs whose weights share a fixed-point scale.
struct Band {
    std::uint32_t short_end, long_end;      // where its pairs end in the two lists
    std::uint32_t low_start, high_start;    // take the runs' sums from xi + 1 back to xi
    double scale;
};

constexpr int short_run = 7;   // terms at most, for a sum of xi + 1 in 4 bits
constexpr int long_run = 124;  // and in 8 bits

struct Sum {
    const Term* terms;
    const Pair *short_pairs, *long_pairs;
    const Band *bands, *bands_end;
    double factor;
};

// One round of the on-line game, over all tiles.
struct Round {
    const std::uint64_t* row;  // in the first tile
    std::int64_t stride, words;
    double* valuations;
    std::uint64_t *negative, *ever_negative, *ever_positive;
};

struct Variant {
    const char* name;
    std::int64_t tile_words;

    // For the agents of a tile: increments = factor * sum of xi F. Meanwhile `ahead`, which is as
    // long as half a tile, is fetched into the cache.
    void (*score)(const std::uint64_t* tile, const Sum& sum, double* increments,
                  const std::uint64_t* ahead);

    // next = valuations + field + increments for a tile, and the bits of next < 0. False if any
    // is not finite.
    bool (*settle)(const double* valuations, const double* field, const double* increments,
                   double* next, std::uint64_t* negative);

    // Adds to each of `rows` counts the tile's agents who bid +1. Those in `second` play their
    // second strategy. `ahead` is as in score.
    void (*count)(const std::uint64_t* tile, std::int64_t rows, const std::uint64_t* second,
                  std::int32_t* counts, const std::uint64_t* ahead);

    // The agents who bid +1 in a round.
    std::int32_t (*count_round)(const Round& round, const std::uint64_t* second);

    // valuations += step * xi, and the masks follow.
    void (*learn_round)(const Round& round, double step, bool backwards);
};

}  // namespace pymg

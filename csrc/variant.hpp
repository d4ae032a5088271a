// The inner loops, compiled once for each instruction set, and the plain data that they read.
//
// Files in isa/ are built with flags such as -mavx2. They include this header and no other of ours
// outside isa/, and it has no inline code: the linker may keep any one copy of an inline function,
// and an AVX2 copy would be an illegal instruction on an older node.
#pragma once

#include <cstdint>

namespace pymg {

// A row of xi in a weighted sum of rows, which SumBuilder lays out.
struct Term {
    std::uint32_t offset;  // of the row in a tile, in bytes
    std::uint32_t negate;  // all ones to subtract it
};

// Terms of one weight, padded with blank rows to blocks of four.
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
    std::uint32_t short_end, long_end;    // where its pairs end in the two lists
    std::uint32_t low_start, high_start;  // take the runs' sums from xi + 1 back to xi
    double scale;
};

constexpr int short_run = 7;   // terms at most, for a sum of xi + 1 in 4 bits
constexpr int long_run = 124;  // and in 8 bits
constexpr int lookahead = 40;  // rows are fetched this many terms early, so as many follow the last

struct Sum {
    const Term* terms;
    const Pair *short_pairs, *long_pairs;
    const Band *bands, *bands_end;
    double factor;
};

struct Span {
    const std::uint64_t* words;
    std::int64_t size;
};

// One round of the on-line game, over all tiles.
struct Round {
    const std::uint64_t* row;  // in the first tile
    std::int64_t stride, words;
    double* valuations;
    std::uint64_t *negative, *ever_negative, *ever_positive;
};

constexpr int widest_tile = 512;  // agents

struct Variant {
    const char* name;
    std::int64_t tile_words;

    // The next two come in two forms. As it works, form 1 fetches `ahead`, which is half a tile.

    // increments = the sum, for each agent of a tile.
    void (*score[2])(const std::uint64_t* tile, const Sum& sum, double* increments, Span ahead);

    // Adds to each of `rows` counts the tile's agents who bid +1. Those in `second` play their
    // second strategy.
    void (*count[2])(const std::uint64_t* tile, std::int64_t rows, const std::uint64_t* second,
                     std::int32_t* counts, Span ahead);

    // next = valuations + field + increments for a tile, and the bits of next < 0. False if any
    // is not finite.
    bool (*settle)(const double* valuations, const double* field, const double* increments,
                   double* next, std::uint64_t* negative);

    // The agents who bid +1 in a round.
    std::int32_t (*count_round)(const Round& round, const std::uint64_t* second);

    // valuations += step * xi, and the masks follow. It fetches the row of the next round.
    void (*learn_round)(const Round& round, double step, const std::uint64_t* next_row,
                        bool backwards);
};

}  // namespace pymg

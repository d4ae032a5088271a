// All agents' strategies, in two bits for each agent and pattern.
//
// Agents are cut into tiles as wide as the variant's vector: 128, 256 or 512. A tile is contiguous,
// so that both halves of a step work on it while it is in the cache:
//
//            |<------ tile_words ------>|<------ tile_words ------>|
//   tile 0   |  first: R1 = +1          |  differ: R1 != R2        |  row of pattern 0
//            |  first                   |  differ                  |  row of pattern 1
//            |  ...                                                |
//            |  all clear               |  all set                 |  1 to 8 blank rows
//   tile 1   |  ...
//
// Bit b of word w is agent 64 w + b of the tile. So xi = 0 where `differ` is clear, elsewhere +1
// or -1 as `first` is set or not. The last tile is filled up with agents that have xi = 0 and never
// bid +1. Blank rows add nothing to a sum of xi + 1, and pad loops to whole blocks.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>

#include "random.hpp"

namespace pymg {

// The words that hold one bit for each of `agents`.
constexpr std::int64_t words_for(std::int64_t agents) { return (agents + 63) / 64; }

class Strategies {
public:
    // The tiles are left unfilled.
    Strategies(std::int64_t agents, std::int64_t patterns, std::int64_t tile_words);

    void draw(std::int64_t tile, Stream stream);

    // `plain` is the same on every variant: [strategy][pattern][word], with a set bit for +1.
    void load(std::int64_t tile, const std::uint64_t* plain);
    void store(std::uint64_t* plain) const;

    // The agents of `source` are the patterns here, and the other way round.
    void load_transposed(std::int64_t tile, const Strategies& source);

    const std::uint64_t* tile(std::int64_t index) const { return bits_.get() + index * stride; }

    // Whether one agent is alone in a tile after the full ones.
    bool has_loner() const { return tiles > 1 && agents % (64 * tile_words) == 1; }

    // Whether to fetch the next tile in order, half during each part of the work on this one. Rows
    // of one cache line need it past 8 MB, about what a core can count on in a shared last-level
    // cache. Rows of two lines come as fast in any order, and gain only from the second half, if
    // the second-level cache can hold it beside a tile but cannot hold all tiles.
    bool fetched_while_scoring() const { return tile_words < 8 && megabytes() > 8; }
    bool fetched_while_counting() const {
        return tile_words < 8 ? megabytes() > 8 : megabytes() > 2 && megabytes() / tiles < 0.6;
    }

    // Whether a transposed copy for recounting is worth doubling the memory. With few patterns, the
    // copy's tiles would be mostly padding.
    bool worth_transposing() const {
        return !fetched_while_scoring() && megabytes() <= 512 && patterns >= 256;
    }

    const std::int64_t agents, patterns;
    const std::int64_t tile_words, tiles;
    const std::int64_t rows;    // in a tile, blank ones included
    const std::int64_t stride;  // words in a tile

private:
    double megabytes() const { return static_cast<double>(tiles * stride) * 8 / 0x1p20; }

    // Of a word of `first`.
    std::int64_t position(std::int64_t pattern, std::int64_t word) const {
        return word / tile_words * stride + pattern * 2 * tile_words + word % tile_words;
    }

    template <class Source>
    void fill(std::int64_t tile, Source source);

    struct Free {
        void operator()(void* memory) const { std::free(memory); }
    };
    std::unique_ptr<std::uint64_t[], Free> bits_;
};

}  // namespace pymg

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

    // Whether to fetch each tile in order before its rows are gathered. That pays past 8 MB, about
    // what one core can count on keeping in a shared last-level cache. But rows of two cache lines
    // come as fast in any order.
    bool streamed() const { return tiles * stride > 1 << 20 && tile_words < 8; }

    // Whether to keep a transposed copy for recounting, which doubles the memory: up to 512 MB.
    // With few patterns, the copy's tiles would be mostly padding.
    bool worth_transposing() const {
        return !streamed() && tiles * stride <= 1 << 26 && patterns >= 256;
    }

    const std::int64_t agents, patterns;
    const std::int64_t tile_words, tiles;
    const std::int64_t rows;    // in a tile, blank ones included
    const std::int64_t stride;  // words in a tile

private:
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

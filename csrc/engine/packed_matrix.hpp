// A ternary matrix xi = (R1 - R2) / 2 of agents and patterns, in two bits for each entry.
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
//
// A matrix that is not stored draws each row again whenever it is read.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>

#include "isa/variant.hpp"

namespace pymg {

// The words that hold one bit for each of `agents`.
constexpr std::int64_t words_for(std::int64_t agents) { return (agents + 63) / 64; }

struct Tiling {
    Tiling(std::int64_t agents, std::int64_t patterns, std::int64_t tile_words);

    // Whether one agent is alone in a tile after the full ones.
    bool has_tail() const { return tiles > 1 && agents % (64 * tile_words) == 1; }

    void write_blank_rows(std::uint64_t* tile) const;

    std::int64_t agents, patterns;
    std::int64_t tile_words, tiles;
    std::int64_t rows;    // in a tile, blank ones included
    std::int64_t stride;  // words in a tile
};

// One strategy of every agent, with a set bit for +1. Word w of a pattern is
// given[pattern * pitch + w], or if that is null Stream{key}.branch(2 * pattern)[w].
struct Strategy {
    std::uint64_t key;
    const std::uint64_t* given;
    std::int64_t pitch;
};

struct StrategyPair {
    Strategy first, second;
    bool opposite;  // R2 = -R1, whatever `second` is
};

class PackedMatrix : public Tiling {
public:
    // Stored tiles are left unfilled. Given strategies must be stored, and last until they are.
    PackedMatrix(const Tiling& tiling, const StrategyPair& source, bool stored);

    void fill(std::int64_t tile);

    // The agents of `source` are the patterns here, and the other way round.
    void fill_transposed(std::int64_t tile, const PackedMatrix& source);

    bool stored() const { return bits_ != nullptr; }
    Tile tile(std::int64_t index, const std::uint64_t* next = nullptr) const;

    // A pattern's row in one tile, or in all. If it has to be drawn, it is put in `scratch`.
    const std::uint64_t* row(std::int64_t tile, std::int64_t pattern,
                             std::uint64_t* scratch) const {
        if (stored()) return &bits_[tile * stride + pattern * 2 * tile_words];
        write_row(tile, pattern, scratch);
        return scratch;
    }
    Row whole_row(std::int64_t pattern, std::uint64_t* scratch) const;

private:
    void write_row(std::int64_t tile, std::int64_t pattern, std::uint64_t* row) const;

    // Of a word of `first`.
    std::int64_t position(std::int64_t pattern, std::int64_t word) const {
        return word / tile_words * stride + pattern * 2 * tile_words + word % tile_words;
    }

    struct Free {
        void operator()(void* memory) const { std::free(memory); }
    };
    StrategyPair source_;
    std::unique_ptr<std::uint64_t[], Free> bits_;
};

}  // namespace pymg

// The rows of a tile, read from memory or drawn afresh, and the count of their bids.
#pragma once

#include <cstddef>

#include "splitmix.hpp"
#include "vector.hpp"

namespace pymg {
namespace {

// A digit from 0 to 2 for each agent: twice the bit `first` where `even` is set, elsewhere 1. A row
// of strategies is xi + 1 in this form.
struct Digits {
    Bits first, even;
};

// A row is known by its offset in bytes.
constexpr std::uint32_t row_bytes = 2 * sizeof(Bits);

template <bool FetchingAhead>
struct StoredRows {
    explicit StoredRows(const Tile& tile)
        : bytes(reinterpret_cast<const char*>(tile.words)), ahead(tile.ahead) {}

    PYMG_INLINE Digits at(std::size_t offset) const {
        return {load<Bits>(bytes + offset), load<Bits>(bytes + sizeof(Bits) + offset)};
    }

    PYMG_INLINE void fetch(std::size_t offset) const { fetch_row(bytes + offset); }

    template <int Rows>
    PYMG_INLINE void fetch_ahead() {
        if constexpr (FetchingAhead) fetch_half_of<Rows>(ahead);
    }

    const char* bytes;
    Span ahead;
};

// The bits that PackedMatrix::write_row would store.
struct DrawnRows {
    explicit DrawnRows(const Tile& tile)
        : words(word_numbers(tile.draw.word)),
          agents(present(tile.draw.agents, tile.draw.word)),
          draw(tile.draw) {}

    PYMG_INLINE Digits at(std::size_t offset) const {
        const std::uint64_t pattern = offset / row_bytes;
        if (__builtin_expect(pattern >= static_cast<std::uint64_t>(draw.patterns), 0))
            return {Bits{}, ~Bits{}};
        const Words first = splitmix(splitmix(draw.first_key, 2 * pattern), words);
        if (draw.opposite) return {Bits(first & agents), Bits(agents)};
        const Words second = splitmix(splitmix(draw.second_key, 2 * pattern), words);
        return {Bits(first & agents), Bits((first ^ second) & agents)};
    }

    PYMG_INLINE void fetch(std::size_t) const {}

    template <int Rows>
    PYMG_INLINE void fetch_ahead() {}

    Words words, agents;
    Draw draw;
};

template <class Rows>
void count(const Tile& tile, std::int64_t size, const std::uint64_t* second, std::int32_t* counts) {
    Rows rows(tile);
    const Bits plays_second = load<Bits>(second);
    for (std::int64_t row = 0; row < size; row += 8) {
        // The bids that are +1: the first strategy's, flipped where the second is played and
        // disagrees.
        Bits bids[8];
        PYMG_UNROLL
        for (int k = 0; k < 8; ++k) {
            const Digits digits = rows.at((row + k) * row_bytes);
            bids[k] = digits.first ^ (plays_second & digits.even);
        }
        rows.template fetch_ahead<8>();
        add_popcounts(bids, counts + row);
    }
}

}  // namespace
}  // namespace pymg

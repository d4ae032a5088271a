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

// A row is known by its offset in bytes. A reader first calls expect(size, offsets) for the next
// rows, of which offsets(k) gives a vector from the k-th on, and then at(offset, k) for each.
constexpr std::uint32_t row_bytes = 2 * sizeof(Bits);
constexpr int most_expected = 128;
static_assert(most_expected >= long_run);

template <bool FetchingAhead>
struct StoredRows {
    explicit StoredRows(const Tile& tile)
        : bytes(reinterpret_cast<const char*>(tile.words)),
          next(reinterpret_cast<const char*>(tile.next)) {}

    template <class Offsets>
    PYMG_INLINE void expect(int, Offsets) {}

    PYMG_INLINE Digits at(std::size_t offset, std::ptrdiff_t) const {
        return {load<Bits>(bytes + offset), load<Bits>(bytes + sizeof(Bits) + offset)};
    }

    PYMG_INLINE void fetch(std::size_t offset) const { fetch_row(bytes + offset); }

    PYMG_INLINE void start_chunk(const Chunk& chunk, std::size_t size) {
        if (chunk.ahead == fetching) return;  // another band of the same chunk
        fetching = chunk.ahead;
        ahead = chunk.ahead ? bytes + chunk.ahead : next;
        part = size / streams / 64 * 64;
    }

    // Starts to fetch as much of the next chunk as four rows hold. It goes through several parts
    // at once, since one core draws more from memory in several streams than in one.
    PYMG_INLINE void fetch_ahead() {
        if constexpr (FetchingAhead) {
            PYMG_UNROLL
            for (int k = 0; k < lines; ++k)
                __builtin_prefetch(ahead + k % streams * part + k / streams * 64, 0, 2);
            ahead += lines / streams * 64;
        }
    }

    static constexpr int lines = 4 * row_bytes / 64, streams = lines < 4 ? lines : 4;
    const char *bytes, *next, *ahead = nullptr;
    std::size_t part = 0;
    std::uint32_t fetching = ~0u;
};

// The bits that PackedMatrix::write_row would store.
struct DrawnRows {
    explicit DrawnRows(const Tile& tile)
        : words(word_numbers(tile.draw.word)),
          agents(present(tile.draw.agents, tile.draw.word)),
          draw(tile.draw) {}

    // Each row has a stream of its own. Working out their keys beforehand halves the chain of
    // multiplications that a row waits for.
    template <class Offsets>
    PYMG_INLINE void expect(int size, Offsets offsets) {
        for (int k = 0; k < size; k += tile_words) {
            const Words positions = offsets(k) / row_bytes * 2;
            store(first_keys + k, splitmix(draw.first_key, positions));
            store(second_keys + k, splitmix(draw.second_key, positions));
        }
    }

    PYMG_INLINE Digits at(std::size_t offset, std::ptrdiff_t k) const {
        if (__builtin_expect(offset >= static_cast<std::size_t>(draw.patterns) * row_bytes, 0))
            return {Bits{}, ~Bits{}};
        const Words first = splitmix(first_keys[k], words);
        if (draw.opposite) return {Bits(first & agents), Bits(agents)};
        return {Bits(first & agents), Bits((first ^ splitmix(second_keys[k], words)) & agents)};
    }

    PYMG_INLINE void fetch(std::size_t) const {}

    PYMG_INLINE void start_chunk(const Chunk&, std::size_t) {}
    PYMG_INLINE void fetch_ahead() {}

    Words words, agents;
    Draw draw;
    alignas(64) std::uint64_t first_keys[most_expected] = {}, second_keys[most_expected] = {};
};

// A tile that may have left the cache is read in several streams at once, as in fetch_ahead.
template <class Rows, int Streams = 1>
void count(const Tile& tile, std::int64_t size, const std::uint64_t* second, std::int32_t* counts) {
    Rows rows(tile);
    const Bits plays_second = load<Bits>(second);
    const std::int64_t part = (size / 8 + Streams - 1) / Streams * 8;
    for (std::int64_t start = 0; start < part; start += 8) {
        for (std::int64_t row = start, stream = 0; stream < Streams && row < size;
             row += part, ++stream) {
            if (row % most_expected == 0)
                rows.expect(most_expected,
                            [=](int k) { return word_numbers(row + k) * row_bytes; });
            // The bids that are +1: the first strategy's, flipped where the second is played and
            // disagrees.
            Bits bids[8];
            PYMG_UNROLL
            for (int k = 0; k < 8; ++k) {
                if constexpr (Streams > 1) rows.fetch((row + k + 16) * row_bytes);
                const Digits digits = rows.at((row + k) * row_bytes, row % most_expected + k);
                bids[k] = digits.first ^ (plays_second & digits.even);
            }
            add_popcounts(bids, counts + row);
        }
    }
}

std::int32_t* find_positive(const std::int32_t* counts, std::int64_t size, std::int32_t* found) {
    for (std::int64_t first = 0; first < size; first += 64) {
        std::uint64_t positive = 0;
        PYMG_UNROLL
        for (int k = 0; k < 64; k += bits_lanes)
            positive |= sign_bits(-load<Signed>(counts + first + k)) << k;
        for (; positive; positive &= positive - 1)
            *found++ = static_cast<std::int32_t>(first + __builtin_ctzll(positive));
    }
    return found;
}

std::int64_t switches(const std::uint64_t* before, const std::uint64_t* after, std::int64_t words) {
    Words counts{};
    for (std::int64_t word = 0; word < words; word += tile_words)
        counts += popcounts(load<Bits>(before + word) ^ load<Bits>(after + word));
    return static_cast<std::int64_t>(sum_of(counts));
}

void carry_mask(const std::uint64_t* mask, std::int64_t words, int top, std::uint64_t* planes) {
    for (std::int64_t word = 0; word < words; word += tile_words) {
        Bits carry = load<Bits>(mask + word);
        std::uint64_t* sums = planes + word;
        for (int level = 0; level < top; ++level, sums += 2 * words) {
            const Bits sum = load<Bits>(sums), either = sum ^ load<Bits>(sums + words);
            store(sums, either ^ carry);
            carry = (either & carry) | (~either & sum);
        }
        store(sums + words, carry);
    }
}

}  // namespace
}  // namespace pymg

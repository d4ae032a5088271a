// From valuations to the masks of each agent's best option.
//
// The first option's score is 0 and a rival's is -q, so the best has the least of 0 and the q.
#pragma once

#include "splitmix.hpp"
#include "vector.hpp"

namespace pymg {
namespace {

constexpr int word_vectors = 64 / real_lanes;  // that hold the valuations of a word's agents

// The valuation up to which an option ties with the one that has the `least`. Rounding errors grow
// with the valuations, and so does the margin.
PYMG_INLINE Reals tie_edge(const Rule& rule, Reals least) {
    return least * (1 - 0x1p-44) + rule.tie_width;
}

// Stores the sign bits of value(index), for the vectors of a word.
template <class Value>
PYMG_INLINE void store_word_signs(std::uint64_t* word, Value value) {
    constexpr int vectors = word_vectors / 2;
    PYMG_UNROLL
    for (int half = 0; half < 2; ++half) {
        Reals values[vectors];
        PYMG_UNROLL
        for (int k = 0; k < vectors; ++k) values[k] = value(half * vectors + k);
        store_signs(reinterpret_cast<char*>(word) + 4 * half, values);
    }
}

// Stores the bits of values > limits.
PYMG_INLINE void store_exceeding(std::uint64_t* word, const double* values,
                                 const Reals (&limits)[word_vectors]) {
#ifdef PYMG_MASK_REGISTERS
    PYMG_UNROLL
    for (int k = 0; k < word_vectors; ++k)
        store(reinterpret_cast<char*>(word) + k,
              exceeding(load<Reals>(values + k * real_lanes), limits[k]));
#else
    store_word_signs(word, [&](int k) { return limits[k] - load<Reals>(values + k * real_lanes); });
#endif
}

// Marks, for a word of agents, the first option and the rivals whose valuation lies beyond `edge`.
PYMG_INLINE void mark_beaten(const Rule& rule, const double* valuations,
                             const Reals (&edge)[word_vectors], std::uint64_t* first,
                             std::uint64_t* rivals) {
    store_word_signs(first, [&](int k) { return edge[k]; });
    for (int a = 0; a < rule.rivals; ++a, valuations += 64) {
        store_exceeding(rivals + a * rule.stride, valuations, edge);
    }
}

// Draws for each agent a whole number from 0 to `most`, both with bit k in plane k. A number with
// as many bits as `most` is drawn until it is not too large, so an agent's draws are its own.
template <int Planes>
PYMG_INLINE void draw_ranks(const Words* most, std::int64_t word, std::uint64_t key, Words* rank) {
    Words allowed[Planes], pending{};
    PYMG_UNROLL
    for (int k = Planes - 1; k >= 0; --k) allowed[k] = pending |= most[k];
    // These are the positions word + 2^32 n of the stream, for n = 0, 1, ...
    Words counters = key + (word_numbers(0) * splitmix_stride + (word + 1) * splitmix_stride);
    do {
        Words too_large{};
        PYMG_UNROLL
        for (int k = 0; k < Planes; ++k, counters += splitmix_stride << 32) {
            rank[k] = (rank[k] & ~pending) | (scramble(counters) & allowed[k] & pending);
            too_large = (rank[k] & ~most[k]) | (too_large & ~(rank[k] ^ most[k]));
        }
        pending = too_large;
    } while (Planes > 1 && any(pending));
}

// Turns a tile's masks of beaten options into those of the best one. Of the options that are tied
// it takes the earliest, if there are no Planes, or else one at random.
template <int Planes>
PYMG_INLINE void break_ties(const Rule& rule, std::int64_t word, Words first_beaten,
                            std::uint64_t* masks, std::uint64_t key) {
    const Words agents = present(rule.agents, word);
    const auto tied = [&](int a) { return ~load<Words>(masks + a * rule.stride) & agents; };
    Words rank[Planes + 1] = {};
    if constexpr (Planes > 0) {
        Words others[Planes] = {}, seen = ~first_beaten;  // the number of tied options, less one
        for (int a = 0; a < rule.rivals; ++a) {
            Words carry = tied(a) & seen;
            seen |= tied(a);
            PYMG_UNROLL
            for (Words& plane : others) {
                plane ^= carry;
                carry &= ~plane;
            }
        }
        draw_ranks<Planes>(others, word, key, rank);
    }

    // Each tied option takes one off the rank. The one that takes it below zero is chosen.
    Words open = ~Words{};
    const auto count_down = [&](Words borrow) {
        PYMG_UNROLL
        for (int k = 0; k < Planes; ++k) {
            rank[k] ^= borrow;
            borrow &= rank[k];
        }
        borrow &= open;
        open ^= borrow;
        return borrow;
    };
    count_down(~first_beaten);
    for (int a = 0; a < rule.rivals; ++a) store(masks + a * rule.stride, count_down(tied(a)));
}

void break_ties(const Rule& rule, std::int64_t word, const std::uint64_t* first_beaten,
                std::uint64_t* best, std::uint64_t key) {
    const Words first = load<Words>(first_beaten);
    if (!rule.random_ties) return break_ties<0>(rule, word, first, best + word, key);
    if (rule.rivals < 2) return break_ties<1>(rule, word, first, best + word, key);
    if (rule.rivals < 4) return break_ties<2>(rule, word, first, best + word, key);
    if (rule.rivals < 8) return break_ties<3>(rule, word, first, best + word, key);
    break_ties<5>(rule, word, first, best + word, key);
}

// The words of the tile at `word` that hold any agent.
PYMG_INLINE int words_in_tile(const Rule& rule, std::int64_t word) {
    const std::int64_t left = (rule.agents + 63) / 64 - word;
    return left < tile_words ? static_cast<int>(left) : tile_words;
}

void choose(const Rule& shared, std::int64_t word, const double* valuations, std::uint64_t* best,
            std::uint64_t coin_key) {
    const Rule rule = shared;
    std::uint64_t first_beaten[tile_words] = {};
    for (int w = 0; w < words_in_tile(rule, word); ++w) {
        const double* q = valuations + 64 * rule.rivals * (word + w);
        Reals least[word_vectors] = {};
        for (int a = 0; a < rule.rivals; ++a) {
            PYMG_UNROLL
            for (int k = 0; k < word_vectors; ++k)
                least[k] = lesser(load<Reals>(q + 64 * a + k * real_lanes), least[k]);
        }
        mark_beaten(rule, q, least, first_beaten + w, best + word + w);
    }
    break_ties(shared, word, first_beaten, best, coin_key);
}

}  // namespace
}  // namespace pymg

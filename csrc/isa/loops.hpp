// The inner loops of variant.hpp, written once over the operations of vector.hpp.
#pragma once

#include "score.hpp"
#include "vector.hpp"

namespace pymg {
namespace {

// Stores the valuations update(index) of a word's 64 agents, and their sign bits. A
// valuation is never -0.0: none starts so, and a sum is -0.0 only if both its terms are.
template <class Update>
PYMG_INLINE void update_word(double* valuations, std::uint64_t* negative, Update update) {
    constexpr int vectors = 32 / real_lanes;
    PYMG_UNROLL
    for (int half = 0; half < 2; ++half) {
        Reals values[vectors];
        PYMG_UNROLL
        for (int k = 0; k < vectors; ++k) {
            values[k] = update(half * vectors + k);
            store(valuations + (half * vectors + k) * real_lanes, values[k]);
        }
        store_signs(reinterpret_cast<char*>(negative) + 4 * half, values);
    }
}

bool settle(const double* valuations, const double* field, const double* increments, double* next,
            std::uint64_t* negative) {
    Bits spoilt{};
    for (int word = 0; word < tile_words; ++word) {
        update_word(next + 64 * word, negative + word, [&](int index) {
            const int i = 64 * word + index * real_lanes;
            const Reals q =
                load<Reals>(valuations + i) + load<Reals>(field + i) + load<Reals>(increments + i);
            spoilt |= Bits(q - q);  // all zeros unless q is infinite or NaN
            return q;
        });
    }
    std::uint32_t any = 0;
    for (int lane = 0; lane < bits_lanes; ++lane) any |= spoilt[lane];
    return any == 0;
}

// The bids that are +1: the first strategy's, flipped where the second is played and disagrees.
PYMG_INLINE Bits buyers(const std::uint64_t* row, Bits second) {
    return load<Bits>(row) ^ (second & load<Bits>(row + tile_words));
}

template <bool Streaming>
void count(const std::uint64_t* tile, std::int64_t rows, const std::uint64_t* second,
           std::int32_t* counts, Span ahead) {
    const Bits plays_second = load<Bits>(second);
    for (std::int64_t row = 0; row < rows; row += 8) {
        Bits bids[8];
        PYMG_UNROLL
        for (int k = 0; k < 8; ++k)
            bids[k] = buyers(tile + (row + k) * 2 * tile_words, plays_second);
        if constexpr (Streaming) fetch_half_of<8>(ahead);
        add_popcounts(bids, counts + row);
    }
}

std::int32_t count_round(const Round& round, const std::uint64_t* second) {
    Words counts{};
    const std::uint64_t* row = round.row;
    for (std::int64_t word = 0; word < round.words; word += tile_words, row += round.stride) {
        counts += popcounts(buyers(row, load<Bits>(second + word)));
    }
    std::uint64_t total = 0;
    for (int k = 0; k < tile_words; ++k) total += counts[k];
    return static_cast<std::int32_t>(total);
}

// A double whose top two bits are an agent's `first` and `differ` is -2 xi. This lays out a word of
// agents for top_bits to make those doubles.
PYMG_INLINE Words bit_pairs(const std::uint64_t* row) {
    constexpr std::uint64_t tops = ~0ull / ((1 << real_lanes) - 1) << (real_lanes - 1);
    Words shifts{};
    PYMG_UNROLL
    for (int lane = 0; lane < real_lanes; ++lane) shifts[lane] = real_lanes - 1 - lane;
    return ((Words{} + row[0]) << shifts & tops) |
           ((Words{} + row[tile_words]) << shifts & tops) >> 1;
}

void learn_round(const Round& shared, double step, const std::uint64_t* next_row, bool backwards) {
    const Round round = shared;
    const std::int64_t tiles = (round.words + tile_words - 1) / tile_words;
    for (std::int64_t k = 0; k < tiles; ++k) {
        const std::int64_t tile = backwards ? tiles - 1 - k : k, begin = tile * tile_words;
        fetch_row(next_row + tile * round.stride);
        const Bits before = load<Bits>(round.negative + begin);
        store(round.ever_negative + begin, load<Bits>(round.ever_negative + begin) | before);
        store(round.ever_positive + begin, load<Bits>(round.ever_positive + begin) | ~before);
        const std::uint64_t* row = round.row + tile * round.stride;
        const std::int64_t end =
            begin + tile_words < round.words ? begin + tile_words : round.words;
        for (std::int64_t word = begin; word < end; ++word, ++row) {
            const Words pairs = bit_pairs(row);
            double* valuations = round.valuations + 64 * word;
            update_word(valuations, round.negative + word, [=](int index) {
                return multiply_add(-0.5 * step, top_bits(pairs, index),
                                    load<Reals>(valuations + index * real_lanes));
            });
        }
    }
}

constexpr Variant make_variant(const char* name) {
    return {
        name,        tile_words, {score<false>, score<true>}, {count<false>, count<true>}, settle,
        count_round, learn_round};
}

}  // namespace
}  // namespace pymg

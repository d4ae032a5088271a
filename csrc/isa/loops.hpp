// The inner loops of variant.hpp, written once over the operations of vector.hpp.
#pragma once

#include "score.hpp"
#include "vector.hpp"

namespace pymg {
namespace {

// Stores the valuations update(index) of a word's 64 agents, and returns their sign bits. A
// valuation is never -0.0: none starts so, and a sum is -0.0 only if both its terms are.
template <class Update>
PYMG_INLINE std::uint64_t update_word(double* valuations, Update update) {
    constexpr int vectors = 32 / real_lanes;
    std::uint64_t negative = 0;
    PYMG_UNROLL
    for (int half = 0; half < 2; ++half) {
        Reals values[vectors];
        PYMG_UNROLL
        for (int k = 0; k < vectors; ++k) {
            values[k] = update(half * vectors + k);
            store(valuations + (half * vectors + k) * real_lanes, values[k]);
        }
        negative |= std::uint64_t{signs(values)} << (32 * half);
    }
    return negative;
}

bool settle(const double* valuations, const double* field, const double* increments, double* next,
            std::uint64_t* negative) {
    Bits spoilt{};
    for (int word = 0; word < tile_words; ++word) {
        negative[word] = update_word(next + 64 * word, [&](int index) {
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
template <class Word>
PYMG_INLINE Word buyers(const std::uint64_t* row, Word second) {
    return load<Word>(row) ^ (second & ~load<Word>(row + tile_words));
}

void count(const std::uint64_t* tile, std::int64_t rows, const std::uint64_t* second,
           std::int32_t* counts, const std::uint64_t* ahead) {
    const Bits plays_second = load<Bits>(second);
    for (std::int64_t row = 0; row < rows; row += 8) {
        Bits bids[8];
        PYMG_UNROLL
        for (int k = 0; k < 8; ++k) bids[k] = buyers(tile + (row + k) * 2 * tile_words, plays_second);
        PYMG_UNROLL
        for (int line = 0; line < tile_words; ++line) {
            __builtin_prefetch(ahead + row * tile_words + 8 * line, 0, 2);
        }
        add_popcounts(bids, counts + row);
    }
}

PYMG_INLINE const std::uint64_t* word_of(const Round& round, std::uint64_t word) {
    return round.row + word / tile_words * round.stride + word % tile_words;
}

std::int32_t count_round(const Round& round, const std::uint64_t* second) {
    std::int32_t total = 0;
    for (std::int64_t word = 0; word < round.words; word += tile_words) {
        const std::uint64_t* row = word_of(round, word);
        PYMG_UNROLL
        for (int k = 0; k < tile_words; ++k) {
            total += __builtin_popcountll(buyers(row + k, second[word + k]));
        }
    }
    return total;
}

void learn_round(const Round& shared, double step, bool backwards) {
    const Round round = shared;
    const std::int64_t direction = backwards ? -1 : 1, end = backwards ? -1 : round.words;
    for (std::int64_t word = backwards ? round.words - 1 : 0; word != end; word += direction) {
        const std::uint64_t* first = word_of(round, word);
        const std::uint64_t plus = *first & ~first[tile_words], minus = ~(*first | first[tile_words]);
        double* valuations = round.valuations + 64 * word;
        const std::uint64_t before = round.negative[word];
        round.ever_negative[word] |= before;
        round.ever_positive[word] |= ~before;
        round.negative[word] = update_word(valuations, [=](int index) {
            return add_xi(load<Reals>(valuations + index * real_lanes), step, plus, minus, index);
        });
    }
}

constexpr Variant make_variant(const char* name) {
    return {name, tile_words, score, settle, count, count_round, learn_round};
}

}  // namespace
}  // namespace pymg

// The update of valuations, at the end of a step and in a round of the on-line game.
//
// A valuation is never -0.0 where its sign bit is read: none starts so, and a sum is -0.0 only if
// both its terms are.
#pragma once

#include "choose.hpp"
#include "vector.hpp"

namespace pymg {
namespace {

// A double whose top two bits are an agent's `first` and `differ` is -2 xi. This lays out a word of
// agents for top_bits to make those doubles.
PYMG_INLINE Words bit_pairs(std::uint64_t first, std::uint64_t differ) {
    constexpr std::uint64_t tops = ~0ull / ((1 << real_lanes) - 1) << (real_lanes - 1);
    const Words shifts = real_lanes - 1 - word_numbers(0);
    return ((Words{} + first) << shifts & tops) | ((Words{} + differ) << shifts & tops) >> 1;
}

// What a word of agents adds to one rival's valuations besides the payoff:
// q -> keep q + reward ([the first was played] - [this strategy was]) - threshold [it is
// abstention].
struct OwnTerms {
    PYMG_INLINE OwnTerms(const Rule& rule, int rival, std::uint64_t first, std::uint64_t played) {
        const bool abstention = rule.abstains && rival == rule.rivals - 1;
        pairs = bit_pairs(first, abstention ? first : first | played);
        keep = rule.keep;
        reward = -0.5 * rule.reward;
        threshold = abstention ? rule.threshold : 0;
        // Against abstention the payoff differs by R^1, which is half of what its matrix holds.
        side = abstention ? 0.5 * rule.side : rule.side;
    }

    PYMG_INLINE Reals operator()(Reals q, int index) const {
        return multiply_add(reward, top_bits(pairs, index), keep * q - threshold);
    }

    Words pairs;
    double keep, reward, threshold, side;
};

PYMG_INLINE std::uint64_t plays_first(const Rule& rule, const std::uint64_t* played) {
    std::uint64_t others = 0;
    for (int a = 0; a < rule.rivals; ++a) others |= played[a * rule.stride];
    return ~others;
}

bool settle_paper(const Rule& rule, std::int64_t first_word, const Update& shared, std::uint64_t) {
    const Update update = shared;
    Bits spoilt{};
    const std::int64_t end = first_word + words_in_tile(rule, first_word);
    for (std::int64_t word = first_word; word < end; ++word) {
        store_word_signs(update.best + word, [&](int index) {
            const std::int64_t i = 64 * word + index * real_lanes;
            const Reals q = load<Reals>(update.valuations + i) + load<Reals>(update.field + i) +
                            load<Reals>(update.increments + i);
            spoilt |= Bits(q - q);  // all zeros unless q is infinite or NaN
            store(update.next + i, q);
            return q;
        });
    }
    return !any(spoilt);
}

// Scores that tie with the first option's, or with the best, are made equal to it. So a tie is
// exact between steps, and its rounding error is not carried on.
bool settle(const Rule& shared_rule, std::int64_t first_word, const Update& shared,
            std::uint64_t coin_key) {
    const Rule rule = shared_rule;
    const Update update = shared;
    Bits spoilt{};
    const std::int64_t end = first_word + words_in_tile(rule, first_word);
    for (std::int64_t word = first_word; word < end; ++word) {
        const std::uint64_t first = plays_first(rule, update.played + word);
        Reals least[word_vectors] = {};
        for (int a = 0; a < rule.rivals; ++a) {
            const OwnTerms own(rule, a, first, update.played[a * rule.stride + word]);
            PYMG_UNROLL
            for (int k = 0; k < word_vectors; ++k) {
                const std::int64_t agent = 64 * word + k * real_lanes;
                const std::int64_t i = 64 * (word * rule.rivals + a) + k * real_lanes;
                Reals q = own(load<Reals>(update.valuations + i), k) +
                          load<Reals>(update.field + agent) +
                          own.side * load<Reals>(update.increments + 64 * a * rule.stride + agent);
                spoilt |= Bits(q - q);
                q = Reals(Words(q) << 1 >> 1) > rule.tie_width ? q : Reals{};
                store(update.next + i, q);
                least[k] = lesser(q, least[k]);
            }
        }
        for (int a = 0; rule.rivals > 1 && a < rule.rivals; ++a) {
            PYMG_UNROLL
            for (int k = 0; k < word_vectors; ++k) {
                double* next = update.next + 64 * (word * rule.rivals + a) + k * real_lanes;
                const Reals q = load<Reals>(next);
                store(next, q > tie_edge(rule, least[k]) ? q : least[k]);
            }
        }
    }
    choose(shared_rule, first_word, update.next, update.best, coin_key);
    return !any(spoilt);
}

template <bool Papers>
RoundCount count_round(const Rule& rule, const Round& round) {
    const bool abstains = !Papers && rule.abstains;
    const int others = Papers ? 1 : rule.rivals - abstains;
    Words counts{};
    for (std::int64_t word = 0, at = round.offset; word < rule.stride;
         word += tile_words, at += round.rows[0].stride) {
        Bits bids = load<Bits>(round.rows[0].words + at);
        const std::uint64_t* played = round.played + word;
        for (int a = 0; a < others; ++a, played += rule.stride)
            bids ^= load<Bits>(played) & load<Bits>(round.rows[a].words + at + tile_words);
        if (abstains) {
            bids &= ~load<Bits>(played);
            counts += popcounts(load<Bits>(played)) << 32;
        }
        counts += popcounts(bids);
    }
    const std::uint64_t total = sum_of(counts);
    return {static_cast<std::int32_t>(total & 0x7fffffff), static_cast<std::int32_t>(total >> 32)};
}

// Notes who had a rival as their best in this round, and fetches its row for the next one.
PYMG_INLINE void begin_tile(const Round& round, std::int64_t mask_word, const std::uint64_t* row) {
    fetch_row(row + round.next_offset);
    const Bits best = load<Bits>(round.best + mask_word);
    store(round.ever_best + mask_word, load<Bits>(round.ever_best + mask_word) | best);
    store(round.ever_beaten + mask_word, load<Bits>(round.ever_beaten + mask_word) | ~best);
}

void learn_round_paper(const Rule& rule, const Round& round, double step) {
    const std::int64_t tiles = rule.stride / tile_words;
    double* const valuations = round.valuations;
    std::uint64_t* const best = round.best;
    for (std::int64_t k = 0; k < tiles; ++k) {
        const std::int64_t tile = round.backwards ? tiles - 1 - k : k, begin = tile * tile_words;
        const std::int64_t end = begin + words_in_tile(rule, begin);
        const std::uint64_t* row = round.rows[0].words + tile * round.rows[0].stride;
        begin_tile(round, begin, row);
        row += round.offset;
        for (std::int64_t word = begin; word < end; ++word, ++row) {
            const Words pairs = bit_pairs(row[0], row[tile_words]);
            store_word_signs(best + word, [=](int index) {
                double* at = valuations + 64 * word + index * real_lanes;
                const Reals q = multiply_add(-0.5 * step, top_bits(pairs, index), load<Reals>(at));
                store(at, q);
                return q;
            });
        }
    }
}

template <bool HasOwnTerms>
void learn_rivals(const Rule& shared, const Round& round, double step) {
    const Rule rule = shared;
    const std::int64_t tiles = rule.stride / tile_words;
    for (std::int64_t n = 0; n < tiles; ++n) {
        const std::int64_t tile = round.backwards ? tiles - 1 - n : n, begin = tile * tile_words;
        const std::int64_t at = tile * round.rows[0].stride;
        for (int a = 0; a < rule.rivals; ++a)
            begin_tile(round, a * rule.stride + begin, round.rows[a].words + at);

        std::uint64_t first_beaten[tile_words] = {};
        for (int w = 0; w < words_in_tile(rule, begin); ++w) {
            const std::uint64_t* played = round.played + begin + w;
            const std::uint64_t first = HasOwnTerms ? plays_first(rule, played) : 0;
            double* const valuations = round.valuations + 64 * rule.rivals * (begin + w);
            Reals least[word_vectors] = {};
            for (int a = 0; a < rule.rivals; ++a) {
                const std::uint64_t* row = round.rows[a].words + at + round.offset + w;
                const Words pairs = bit_pairs(row[0], row[tile_words]);
                const OwnTerms own(rule, a, first, played[a * rule.stride]);
                const double payoff = -0.5 * step * (HasOwnTerms ? own.side : rule.side);
                PYMG_UNROLL
                for (int k = 0; k < word_vectors; ++k) {
                    double* address = valuations + 64 * a + k * real_lanes;
                    Reals q = load<Reals>(address);
                    if constexpr (HasOwnTerms) q = own(q, k);
                    q = multiply_add(payoff, top_bits(pairs, k), q);
                    store(address, q);
                    least[k] = lesser(q, least[k]);
                }
            }
            PYMG_UNROLL
            for (Reals& value : least) value = tie_edge(rule, value);
            mark_beaten(rule, valuations, least, first_beaten + w, round.best + begin + w);
        }
        break_ties(shared, begin, first_beaten, round.best, round.coin_key);
    }
}

void learn_round(const Rule& rule, const Round& round, double step) {
    if (rule.abstains || rule.keep != 1 || rule.reward != 0) {
        learn_rivals<true>(rule, round, step);
    } else {
        learn_rivals<false>(rule, round, step);
    }
}

}  // namespace
}  // namespace pymg

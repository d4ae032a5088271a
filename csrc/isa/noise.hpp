// Noisy choices for a vector of agents at a time.
//
// The exact choices of rule/noise.cpp need special functions in double precision. These loops take
// the same random words, but approximate the functions in single precision with a known bound on
// the error. An agent whose choice could depend on that error is marked as unsure, and is decided
// exactly by the caller. So the approximations have no effect on the result.
#pragma once

#include "splitmix.hpp"
#include "vector.hpp"

namespace pymg {
namespace {

PYMG_INLINE Floats absolute(Floats x) { return Floats(Bits(x) & 0x7fffffff); }

// Returns the polynomial at x, given its coefficients from the constant one up.
template <class... Higher>
PYMG_INLINE Floats polynomial(Floats x, float constant, Higher... higher) {
    if constexpr (sizeof...(higher) == 0) {
        return (void)x, Floats{} + constant;
    } else {
        return multiply_add(x, polynomial(x, higher...), Floats{} + constant);
    }
}

// Returns log2(x) to within 0.0013, and to within 0.26% of itself, for a positive and normal x.
PYMG_INLINE Floats rough_log2(Floats x) {
    const Bits shifted = Bits(x) - 0x3f3504f3;  // the bits of sqrt(1/2)
    const Floats excess = Floats((shifted & 0x7fffff) + 0x3f3504f3) - 1;
    return multiply_add(excess, polynomial(excess, 1.444177f, -0.751135f, 0.44961f),
                        __builtin_convertvector(Signed(shifted) >> 23, Floats));
}

// The loops below take a word of agents through one short stage after another. In one long loop,
// the processor would wait for each agent's chain of operations.
constexpr int word_floats = 64 / bits_lanes;

// Draws uniform numbers in (0, 1), to within 2^-23, from the positions first, first + pitch, ... of
// a stream.
PYMG_INLINE void draw_uniforms(std::uint64_t key, std::uint64_t first, std::uint64_t pitch,
                               int vectors, Floats* uniforms) {
    const std::uint64_t step = pitch * splitmix_stride;
    Words even = key + (first + 1) * splitmix_stride + word_numbers(0) * 2 * step;
    for (int k = 0; k < vectors; ++k, even += bits_lanes * step) {
        const Bits tops =
            Bits(scramble_top(even) >> 32 | (scramble_top(even + step) & ~0ull << 32));
        uniforms[k] = Floats(tops >> 9 | 0x3f800000) - (1 - 0x1p-24f);
    }
}

// Returns the number of vectors that hold a word's agents before `end`.
PYMG_INLINE int vectors_before(std::int64_t end, std::int64_t word) {
    return end - 64 * word < 64 ? static_cast<int>(end - 64 * word + bits_lanes - 1) / bits_lanes
                                : word_floats;
}

PYMG_INLINE Floats scaled_valuations(const double* valuations, double scale) {
    return to_floats(scale * load<Reals>(valuations), scale * load<Reals>(valuations + real_lanes));
}

// Returns the mask of a word's agents that come before `end`.
PYMG_INLINE std::uint64_t before(std::int64_t end, std::int64_t word) {
    return end - 64 * word < 64 ? (1ull << (end - 64 * word)) - 1 : ~0ull;
}

void guess_flips(const Rule&, const Guess& shared, std::int64_t begin, std::int64_t end,
                 std::uint64_t* unsure) {
    const Guess guess = shared;
    Floats uniforms[word_floats], chances[word_floats];
    for (Floats& chance : chances) chance = Floats{} + static_cast<float>(guess.chance);
    for (std::int64_t word = begin / 64; 64 * word < end; ++word) {
        const int vectors = vectors_before(end, word);
        for (int k = 0; guess.chance < 0 && k < vectors; ++k) {
            // The Gaussian tail to within 2.5e-4: Abramowitz and Stegun, formula 26.2.18.
            const Floats x = absolute(
                scaled_valuations(guess.valuations + 64 * word + k * bits_lanes, guess.scale));
            Floats power = polynomial(x, 1, 0.196854f, 0.115194f, 0.000344f, 0.019527f);
            power *= power;
            chances[k] = 0.5f / (power * power);
        }
        draw_uniforms(guess.key, 64 * word, 1, vectors, uniforms);
        std::uint64_t flips = 0, doubts = 0;
        for (int k = vectors - 1; k >= 0; --k) {
            const Floats excess = uniforms[k] - chances[k];
            flips = flips << bits_lanes | sign_bits(Signed(excess));
            doubts = doubts << bits_lanes | sign_bits(Signed(absolute(excess) - 3e-4f));
        }
        guess.played[word] = guess.best[word] ^ (flips & before(end, word));
        *unsure++ = doubts & before(end, word);
    }
}

// A distribution turns a uniform number into a draw, and two draws into the lead of the first
// over the second, in `unit`s. Two leads differ from their exact values by less than `error`
// between them, as long as u (1 - u) is at least `least_spread` for every uniform number u.
constexpr float least_spread = 0x1p-13f;

struct Gaussian {
    static constexpr double unit = 1;
    static constexpr float error = 0.009f;
    static PYMG_INLINE Floats draw(Floats u, Floats spread) {
        return (u - 0.5f) *
               polynomial(rough_log2(spread), 1.48429f, -0.495787f, 0.00170601f, 0.000403467f);
    }
    static PYMG_INLINE Floats lead(Floats draw, Floats other) { return draw - other; }
};

// Gumbel's quantile is -log(-log u).
struct Gumbel {
    static constexpr double unit = 0.6931471805599453;
    static constexpr float error = 0.013f;
    static PYMG_INLINE Floats draw(Floats u, Floats) { return rough_log2(u); }
    static PYMG_INLINE Floats lead(Floats draw, Floats other) { return rough_log2(other / draw); }
};

template <class Distribution>
void guess_leaders(const Rule& rule, const Guess& shared, std::int64_t begin, std::int64_t end,
                   std::uint64_t* unsure) {
    const Guess guess = shared;
    const int rivals = rule.rivals;
    const double scale = guess.scale / Distribution::unit;
    for (std::int64_t word = begin / 64; 64 * word < end; ++word) {
        const int vectors = vectors_before(end, word);
        Floats first[word_floats], own[word_floats], narrowest[word_floats], top[word_floats],
            second[word_floats];
        const auto draw = [&](int option, Floats* draws) {
            draw_uniforms(guess.key, 64 * word * (rivals + 1) + option, rivals + 1, vectors, draws);
            for (int k = 0; k < vectors; ++k) {
                const Floats spread = multiply_add(-draws[k], draws[k], draws[k]);
                narrowest[k] = option > 0 ? lesser(narrowest[k], spread) : spread;
                draws[k] = Distribution::draw(draws[k], spread);
            }
        };
        draw(0, first);
        std::uint64_t ahead[most_rivals], sure = 0;  // of all the options before it
        for (int a = 0; a < rivals; ++a) {
            draw(a + 1, own);
            for (int k = 0; k < vectors; ++k) own[k] = Distribution::lead(own[k], first[k]);
            const double* valuations = guess.valuations + 64 * (word * rivals + a);
            std::uint64_t bits = 0;
            for (int k = vectors - 1; k >= 0; --k) {
                const Floats lead = own[k] - scaled_valuations(valuations + k * bits_lanes, scale);
                const Floats before = a > 0 ? top[k] : Floats{};
                bits = bits << bits_lanes | sign_bits(Signed(before - lead));
                second[k] = a > 0 ? greater(second[k], lesser(before, lead)) : lesser(before, lead);
                top[k] = greater(before, lead);
            }
            ahead[a] = bits;
        }
        for (int k = vectors - 1; k >= 0; --k) {
            // Large leads also carry the rounding error of single precision.
            const Floats margin = polynomial(top[k], Distribution::error, 0x1p-20f);
            sure = sure << bits_lanes |
                   sign_bits((top[k] - second[k] > margin) & (narrowest[k] > least_spread));
        }
        std::uint64_t open = before(end, word);
        *unsure++ = ~sure & open;
        for (int a = rivals - 1; a >= 0; --a) {
            guess.played[a * rule.stride + word] = ahead[a] & open;
            open &= ~ahead[a];
        }
    }
}

}  // namespace
}  // namespace pymg

#include "rule/noise.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pymg {
namespace {

// The chance that a unit Gaussian exceeds x.
double tail(double x) { return 0.5 * std::erfc(x * 0.7071067811865475244); }

// A random word is below this with the chance tail(x), for x >= 0. A valuation that has overflowed
// in the middle of an on-line step makes x NaN.
std::uint64_t threshold(double x) {
    return x >= 0 ? static_cast<std::uint64_t>(tail(x) * 0x1p64) : 0;
}

double gumbel_quantile(double u) { return -std::log(-std::log(u)); }

// By Newton's method on the logarithm of the tail, which is concave, so it converges from above.
double gaussian_quantile(double u) {
    const double target = std::log(std::min(u, 1 - u));
    double x = std::sqrt(-2 * target);
    for (int iteration = 0; iteration < 6; ++iteration) {
        const double mass = tail(x), density = 0.3989422804014327 * std::exp(-0.5 * x * x);
        x += (std::log(mass) - target) * mass / density;
    }
    return u < 0.5 ? -x : x;
}

// Turns random words into a distribution. A word's top bits bracket its value so closely that the
// quantile function is rarely needed to tell which of several options is ahead.
class Quantiles {
public:
    explicit Quantiles(double (*quantile)(double)) : quantile_(quantile) {
        for (int cell = 0; cell < cells; ++cell) edges_[cell] = at(std::uint64_t(cell) << shift);
        edges_[cells] = at(~0ull);
    }

    // The option whose value less its lag is the largest.
    int best(int options, const std::uint64_t* words, const double* lags) const {
        double floor = -std::numeric_limits<double>::infinity();
        for (int a = 0; a < options; ++a)
            floor = std::max(floor, edges_[words[a] >> shift] - lags[a]);
        unsigned candidates = 0;
        for (int a = 0; a < options; ++a)
            candidates |= unsigned{edges_[(words[a] >> shift) + 1] - lags[a] >= floor} << a;
        int winner = candidates ? __builtin_ctz(candidates) : 0;  // none after an overflow
        if (!(candidates & (candidates - 1))) return winner;
        for (double top = -std::numeric_limits<double>::infinity(); candidates;
             candidates &= candidates - 1) {
            const int a = __builtin_ctz(candidates);
            const double value = at(words[a]) - lags[a];
            if (value > top) top = value, winner = a;
        }
        return winner;
    }

private:
    static constexpr int shift = 54, cells = 1 << (64 - shift);

    double at(std::uint64_t word) const {
        return quantile_((static_cast<double>(word >> 12) + 0.5) * 0x1p-52);
    }

    double (*quantile_)(double);
    double edges_[cells + 1];
};

const Quantiles gaussian_quantiles(gaussian_quantile), gumbel_quantiles(gumbel_quantile);

}  // namespace

Noise::Noise(NoiseRule rule, double temperature, int options, const Variant& variant)
    : variant_(&variant),
      temperature_(options > 1 ? temperature : 0),
      perturbation_(rule == NoiseRule::logit ? gumbel_scores
                    : options > 2            ? gaussian_scores
                                             : flipped_choice),
      multiplicative_(rule == NoiseRule::multiplicative) {
    if (silent()) return;
    scale_ = std::min((perturbation_ == gaussian_scores ? std::sqrt(2.0) : 1) / temperature,
                      std::numeric_limits<double>::max());
    chance_ = multiplicative_ ? tail(1 / temperature) : -1;
}

void Noise::decide(Stream stream, const Rule& rule, std::int64_t begin, std::int64_t end,
                   const double* valuations, const std::uint64_t* best,
                   std::uint64_t* played) const {
    if (silent()) {
        for (std::int64_t at = 0; at < rule.rivals * rule.stride; at += rule.stride) {
            for (std::int64_t word = begin / 64; 64 * word < end; ++word)
                played[at + word] = best[at + word];
        }
        return;
    }
    const Guess guess{stream.key, scale_, chance_, valuations, best, played};
    constexpr std::int64_t words_at_once = 32;
    for (; begin < end; begin += 64 * words_at_once) {
        const std::int64_t stop = std::min(begin + 64 * words_at_once, end);
        std::uint64_t unsure[words_at_once];
        variant_->guess_choices[perturbation_](rule, guess, begin, stop, unsure);
        for (std::int64_t word = begin / 64; 64 * word < stop; ++word) {
            for (std::uint64_t left = unsure[word - begin / 64]; left; left &= left - 1) {
                const int bit = __builtin_ctzll(left);
                const int option = choice(stream, rule, 64 * word + bit, valuations, best);
                for (int a = 0; a < rule.rivals; ++a) {
                    std::uint64_t& mask = played[a * rule.stride + word];
                    mask = (mask & ~(1ull << bit)) | std::uint64_t{option == a + 1} << bit;
                }
            }
        }
    }
}

// Returns the option that one agent plays. This defines the noise, and the variants' guesses agree
// with it wherever they are sure.
int Noise::choice(Stream stream, const Rule& rule, std::int64_t agent, const double* valuations,
                  const std::uint64_t* best) const {
    if (perturbation_ == flipped_choice) {
        const double lead = multiplicative_ ? 1 : std::fabs(valuations[agent]);
        return (best[agent / 64] >> agent % 64 & 1) ^
               (stream[agent] < threshold(lead / temperature_));
    }
    const int options = rule.rivals + 1;
    double lags[most_rivals + 1], least = lags[0] = 0;
    for (int a = 1; a < options; ++a) {
        lags[a] = valuations[64 * (agent / 64 * rule.rivals + a - 1) + agent % 64];
        least = std::min(least, lags[a]);
    }
    std::uint64_t words[most_rivals + 1];
    for (int a = 0; a < options; ++a) {
        lags[a] = (lags[a] - least) * scale_;
        words[a] = stream[agent * options + a];
    }
    return (perturbation_ == gumbel_scores ? gumbel_quantiles : gaussian_quantiles)
        .best(options, words, lags);
}

}  // namespace pymg

#include "rule/noise.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pymg {
namespace {

// The chance that a unit Gaussian exceeds x.
double tail(double x) { return 0.5 * std::erfc(x * 0.7071067811865475244); }

// A random word is below this with the chance tail(x), for x >= 0.
std::uint64_t threshold(double x) { return static_cast<std::uint64_t>(tail(x) * 0x1p64); }

// Thresholds on a grid of x. They bracket any other so closely that erfc is rarely needed.
struct Grid {
    static constexpr int cells = 1024;
    static constexpr double per_unit = 256;
    std::uint64_t thresholds[cells + 2] = {};

    Grid() {
        for (int cell = 0; cell <= cells; ++cell) thresholds[cell] = threshold(cell / per_unit);
    }
};

const Grid grid;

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

Noise::Noise(NoiseRule rule, double temperature)
    : rule_(rule),
      temperature_(temperature),
      error_threshold_(silent() ? 0 : threshold(1 / temperature)) {}

void Noise::decide(Stream stream, const Rule& agents, std::int64_t begin, std::int64_t end,
                   const double* valuations, const std::uint64_t* best,
                   std::uint64_t* played) const {
    for (int rival = 0; rival < agents.rivals; ++rival) {
        const std::int64_t offset = rival * agents.stride;
        std::copy(best + offset + begin / 64, best + offset + (end + 63) / 64,
                  played + offset + begin / 64);
    }
    if (silent() || agents.rivals == 0) return;
    if (agents.rivals == 1 && rule_ != NoiseRule::logit) {
        flip(stream, begin, end, valuations, played);
    } else {
        perturb(stream, agents, begin, end, valuations, played);
    }
}

// Plays the best of the scores U_a + T z_a / sqrt(2), with Gaussian z_a, or of U_a + T z_a, with
// Gumbel's distribution. The latter picks an option with a chance in proportion to exp(U_a / T).
void Noise::perturb(Stream stream, const Rule& agents, std::int64_t begin, std::int64_t end,
                    const double* valuations, std::uint64_t* played) const {
    const bool logit = rule_ == NoiseRule::logit;
    const Quantiles& quantiles = logit ? gumbel_quantiles : gaussian_quantiles;
    const double scale =
        std::min((logit ? 1 : std::sqrt(2.0)) / temperature_, std::numeric_limits<double>::max());
    const int options = agents.rivals + 1;
    for (; begin < end; begin += 64) {
        std::uint64_t chosen[most_rivals + 1] = {};
        for (std::int64_t i = begin; i < std::min(begin + 64, end); ++i) {
            double lags[most_rivals + 1], least = lags[0] = 0;
            for (int a = 1; a < options; ++a) {
                lags[a] = valuations[begin * agents.rivals + 64 * (a - 1) + i - begin];
                least = std::min(least, lags[a]);
            }
            std::uint64_t words[most_rivals + 1];
            for (int a = 0; a < options; ++a) {
                lags[a] = (lags[a] - least) * scale;
                words[a] = stream[i * options + a];
            }
            chosen[quantiles.best(options, words, lags)] |= 1ull << (i - begin);
        }
        for (int a = 1; a < options; ++a) played[(a - 1) * agents.stride + begin / 64] = chosen[a];
    }
}

// An agent with two options plays against its valuation with the chance tail(1/T), if the noise is
// multiplicative, or else tail(|q|/T).
void Noise::flip(Stream stream, std::int64_t begin, std::int64_t end, const double* valuations,
                 std::uint64_t* played) const {
    const double to_cells =
        std::min(Grid::per_unit / temperature_, std::numeric_limits<double>::max());
    for (; begin < end; begin += 64) {
        const std::int64_t last = std::min(begin + 64, end) - 1;
        std::uint64_t errs = 0;
        if (rule_ == NoiseRule::multiplicative) {
            for (std::int64_t i = last; i >= begin; --i)
                errs = 2 * errs + (stream[i] < error_threshold_);
        } else {
            std::int32_t cells[64];
            for (int k = 0; k <= last - begin; ++k) {
                const double cell = std::fabs(valuations[begin + k]) * to_cells;
                cells[k] = static_cast<std::int32_t>(cell < Grid::cells ? cell : Grid::cells);
            }
            std::uint64_t may_err = 0;
            for (std::int64_t i = last; i >= begin; --i) {
                const std::uint64_t word = stream[i], *bracket = grid.thresholds + cells[i - begin];
                may_err = 2 * may_err + (word < bracket[0]);
                errs = 2 * errs + (word < bracket[1]);
            }
            for (std::uint64_t unsure = may_err ^ errs; unsure; unsure &= unsure - 1) {
                const std::int64_t i = begin + __builtin_ctzll(unsure);
                if (stream[i] < threshold(std::fabs(valuations[i]) / temperature_))
                    errs |= unsure & -unsure;
            }
        }
        played[begin / 64] ^= errs;
    }
}

}  // namespace pymg

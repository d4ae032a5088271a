#include "noise.hpp"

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

}  // namespace

Noise::Noise(bool multiplicative, double temperature)
    : multiplicative_(multiplicative),
      temperature_(temperature),
      error_threshold_(silent() ? 0 : threshold(1 / temperature)) {}

// Both noises make an agent play against its valuation, with chance tail(1/T) or tail(|q|/T).
void Noise::decide(Stream stream, std::int64_t begin, std::int64_t end, const double* valuations,
                   const std::uint64_t* negative, std::uint64_t* second) const {
    std::copy(negative + begin / 64, negative + (end + 63) / 64, second + begin / 64);
    if (silent()) return;
    const double to_cells =
        std::min(Grid::per_unit / temperature_, std::numeric_limits<double>::max());
    for (; begin < end; begin += 64) {
        const std::int64_t last = std::min(begin + 64, end) - 1;
        std::uint64_t errs = 0;
        if (multiplicative_) {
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
                const std::uint64_t luck = stream[i], *bracket = grid.thresholds + cells[i - begin];
                may_err = 2 * may_err + (luck < bracket[0]);
                errs = 2 * errs + (luck < bracket[1]);
            }
            for (std::uint64_t unsure = may_err ^ errs; unsure; unsure &= unsure - 1) {
                const std::int64_t i = begin + __builtin_ctzll(unsure);
                if (stream[i] < threshold(std::fabs(valuations[i]) / temperature_))
                    errs |= unsure & -unsure;
            }
        }
        second[begin / 64] ^= errs;
    }
}

}  // namespace pymg

#include "noise.hpp"

#include <algorithm>
#include <cmath>

namespace pymg {
namespace {

// The chance that a unit Gaussian exceeds x.
double tail(double x) { return 0.5 * std::erfc(x * 0.7071067811865475244); }

// Decides whether u < tail(x), for x >= 0. A table brackets tail(x), and erfc is called only when u
// falls inside the bracket, so the answer is erfc's at a fraction of its cost.
class TailTest {
public:
    TailTest() {
        for (int cell = 0; cell <= cells; ++cell) bounds_[cell] = tail(cell / per_unit);
        bounds_[cells + 1] = 0;
    }

    bool operator()(double u, double x) const {
        const int cell = static_cast<int>(std::min(x * per_unit, double{cells}));
        const bool surely = u < bounds_[cell + 1], possibly = u < bounds_[cell];
        return __builtin_expect(surely == possibly, 1) ? surely : u < tail(x);
    }

private:
    static constexpr int cells = 1024;
    static constexpr double per_unit = 256;
    double bounds_[cells + 2];
};

const TailTest below_tail;

}  // namespace

Noise::Noise(bool multiplicative, double temperature)
    : multiplicative_(multiplicative),
      temperature_(temperature),
      error_threshold_(silent() ? 0 : static_cast<std::uint64_t>(tail(1 / temperature) * 0x1p64)) {}

// Both noises make an agent play against its valuation, with chance tail(1/T) or tail(|q|/T).
void Noise::decide(Stream stream, std::int64_t begin, std::int64_t end, const double* valuations,
                   const std::uint64_t* negative, std::uint64_t* second) const {
    std::copy(negative + begin / 64, negative + (end + 63) / 64, second + begin / 64);
    for (; begin < end && !silent(); begin += 64) {
        std::uint64_t errs = 0;
        const std::int64_t last = std::min(begin + 64, end) - 1;
        if (multiplicative_) {
            for (std::int64_t i = last; i >= begin; --i)
                errs = 2 * errs + (stream[i] < error_threshold_);
        } else {
            for (std::int64_t i = last; i >= begin; --i) {
                errs = 2 * errs +
                       below_tail(stream.uniform(i), std::fabs(valuations[i]) / temperature_);
            }
        }
        second[begin / 64] ^= errs;
    }
}

}  // namespace pymg

#include "rule/weights.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "isa/variant.hpp"

namespace pymg {
namespace {

constexpr double tolerance = 0.9e-5;

// A band's first weight has this many bits. Its rounding stays within a pattern's share of the
// tolerance for p up to 9e7, which is past the limit that a Term's offset sets.
constexpr int weight_bits = 30;

// A band's totals are kept in two 32-bit halves, and each term adds at most 2^15 to either.
constexpr std::uint32_t most_terms_in_band = 65535;

// Each pattern adds this share to an allowance, on which the squared rounding errors draw.
double share_of_tolerance(const BidHistogram& histogram) {
    return tolerance * tolerance / static_cast<double>(histogram.ranks.size());
}

// Returns the scale of a band whose largest |F| is `size`.
double scale_for(double size) {
    return std::max(std::ldexp(1.0, std::ilogb(size) + 1 - weight_bits),
                    std::numeric_limits<double>::denorm_min());
}

std::int32_t nearest(double exact) { return static_cast<std::int32_t>(exact + 0.5); }

double relative_error(double exact) {
    return nearest(exact) > 0 ? (nearest(exact) - exact) / exact : 1;
}

}  // namespace

bool Weights::round(const BidHistogram& histogram, const ImpactTable& impact) {
    levels_.resize(histogram.occupied.size());
    double top = 0;
    for (std::size_t k = 0; k < levels_.size(); ++k) {
        const std::int32_t level = histogram.occupied[k];
        levels_[k] = {std::fabs(impact[level]) / impact.unit(), level, impact[level] < 0 ? -1 : 1};
        top = std::max(top, levels_[k].size);
    }
    if (round_in_one_band(histogram, top)) return true;
    for (Level& entry : levels_) entry.weight = impact[entry.level] < 0 ? -1 : 1;
    sort_levels();
    round_in_bands(histogram);
    return false;
}

// For a monotonic F, walking inwards from both ends is all that it takes.
void Weights::sort_levels() {
    const std::size_t size = levels_.size();
    std::swap(levels_, unsorted_);
    levels_.resize(size);
    const Level *low = unsorted_.data(), *high = low + size;
    for (Level& entry : levels_) {
        const bool from_below = low->size > high[-1].size;
        entry = *(from_below ? low : high - 1);
        low += from_below;
        high -= !from_below;
    }
    const auto heavier = [](const Level& a, const Level& b) { return a.size > b.size; };
    if (!std::is_sorted(levels_.begin(), levels_.end(), heavier)) {
        std::stable_sort(levels_.begin(), levels_.end(), heavier);
    }
}

// Each weight holds the sign of F so far.
void Weights::round_in_bands(const BidHistogram& histogram) {
    bands_.clear();
    const double share = share_of_tolerance(histogram);
    const auto size = static_cast<std::uint32_t>(levels_.size());
    double allowance = 0;
    Band band{0, 0, levels_[0].size > 0 ? scale_for(levels_[0].size) : 1};
    std::uint32_t terms = 0;
    for (std::uint32_t first = 0, end = 0; first < size; first = end) {
        // The levels of equal |F| are rounded together.
        const double value = levels_[first].size;
        std::uint32_t patterns = 0;
        for (; end < size && levels_[end].size == value; ++end)
            patterns += histogram.patterns_at[levels_[end].level];
        if (value > 0) {
            const auto cost = [&] {
                const double error = relative_error(value / band.scale);
                return patterns * error * error;
            };
            allowance += patterns * share;
            if (cost() >= allowance) {
                close_band(histogram, band, first, terms);
                band = {first, 0, scale_for(value)};
                terms = 0;
            }
            allowance -= cost();
            terms += patterns;
        }
        const std::int32_t weight = nearest(value / band.scale);
        for (std::uint32_t place = first; place < end; ++place) levels_[place].weight *= weight;
    }
    close_band(histogram, band, size, terms);
}

// A band with too many terms is split. Where it is split decides the last bits of a step, and so
// must not change: a part ends before the first run of equal |F| that would overfill it.
void Weights::close_band(const BidHistogram& histogram, Band band, std::uint32_t end,
                         std::uint32_t terms) {
    reduce(band.place, end, band.scale);
    bands_.push_back(band);
    if (terms <= most_terms_in_band) return;

    std::uint32_t in_part = 0, in_run = 0;
    Band run = band;
    for (std::uint32_t place = band.place; place < end && levels_[place].weight != 0; ++place) {
        const std::uint32_t patterns = histogram.patterns_at[levels_[place].level];
        if (place > band.place && levels_[place].size != levels_[place - 1].size) in_run = 0;
        for (std::uint32_t rank = 0; rank < patterns; in_run %= long_run) {
            if (in_run == 0) run = {place, rank, band.scale};
            const std::uint32_t taken = std::min(patterns - rank, long_run - in_run);
            rank += taken;
            in_run += taken;
            in_part += taken;
            if (in_part > most_terms_in_band) {
                bands_.push_back(run);
                in_part = in_run;
            }
        }
    }
}

// Moves the powers of two that some weights share into their scale, and returns the power. A whole
// power of the bid then has short weights, which are cheaper to add up.
std::int32_t Weights::reduce(std::size_t first, std::size_t end, double& scale) {
    std::int32_t all = 1 << weight_bits;
    for (std::size_t place = first; place < end; ++place) all |= levels_[place].weight;
    const int shift = __builtin_ctz(all);
    for (std::size_t place = first; shift && place < end; ++place) levels_[place].weight >>= shift;
    scale *= 1 << shift;
    return shift;
}

// Gives the weights of round_in_bands without sorting, if it can show that they form a single band.
// A heavy level uses under a quarter of its own share of the allowance, and that function comes to
// all heavy levels first. So one band is enough if what they leave over covers the light levels.
bool Weights::round_in_one_band(const BidHistogram& histogram, double top) {
    if (histogram.ranks.size() > most_terms_in_band) return false;
    if (top < 0x1p-900) return false;  // the scale may have no inverse

    Band band{0, 0, scale_for(top)};
    const double share = share_of_tolerance(histogram), inverse = 1 / band.scale;
    std::int32_t heavy = 0;
    double light_cost = 0;
    for (Level& entry : levels_) {
        const double exact = entry.size * inverse;
        entry.weight *= nearest(exact);
        if (exact * exact * share >= 1) {
            heavy += histogram.patterns_at[entry.level];
        } else if (entry.size > 0) {
            const double error = relative_error(exact);
            light_cost += histogram.patterns_at[entry.level] * error * error;
        }
    }
    largest_ = nearest(top * inverse) >> reduce(0, levels_.size(), band.scale);
    bands_.assign(1, band);
    return light_cost < 0.7 * heavy * share;
}

}  // namespace pymg

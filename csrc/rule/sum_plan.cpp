#include "rule/sum_plan.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pymg {
namespace {

constexpr double tolerance = 0.9e-5;

// A band's first weight has this many bits. Its rounding stays within a pattern's share of the
// tolerance for p up to 9e7, which is past the limit that a Term's offset sets.
constexpr int weight_bits = 30;

}  // namespace

SumPlan::SumPlan(const Tiling& tiling, std::int64_t levels) : slots_(levels), sum_(tiling) {}

Sum SumPlan::prepare(const std::int32_t* levels, const BidHistogram& histogram,
                     const ImpactTable& impact, double factor) {
    order_levels(histogram, impact);
    form_groups(histogram, impact);
    place_terms(levels, histogram);
    return sum_.finish(factor * impact.unit());
}

// By falling |F|. For a monotonic F, walking inwards from both ends is all that it takes.
void SumPlan::order_levels(const BidHistogram& histogram, const ImpactTable& impact) {
    const double unit = impact.unit();
    const std::size_t size = histogram.occupied.size();
    by_weight_.resize(size);
    by_level_.resize(size);
    for (std::size_t k = 0; k < size; ++k) {
        by_level_[k] = {std::fabs(impact[histogram.occupied[k]]) / unit, histogram.occupied[k]};
    }
    const Weighted *low = by_level_.data(), *high = low + size;
    for (Weighted& entry : by_weight_) {
        const bool from_below = low->weight > high[-1].weight;
        entry = *(from_below ? low : high - 1);
        low += from_below;
        high -= !from_below;
    }
    const auto heavier = [](const Weighted& a, const Weighted& b) { return a.weight > b.weight; };
    if (!std::is_sorted(by_weight_.begin(), by_weight_.end(), heavier)) {
        std::stable_sort(by_weight_.begin(), by_weight_.end(), heavier);
    }
}

void SumPlan::form_groups(const BidHistogram& histogram, const ImpactTable& impact) {
    sum_.reset(histogram.ranks.size(), by_weight_.size());

    // Each pattern adds its share of the squared tolerance, and rounding errors draw on the sum.
    const double share = tolerance * tolerance / static_cast<double>(histogram.ranks.size());
    double allowance = 0, scale = 0;
    for (auto entry = by_weight_.begin(), end = entry; entry != by_weight_.end();) {
        std::uint32_t size = 0;
        for (; end != by_weight_.end() && end->weight == entry->weight; ++end) {
            size += histogram.patterns_at[end->level];
        }

        std::int32_t weight = 0;
        const auto round_weight = [&] {
            const double exact = entry->weight / scale;
            weight = static_cast<std::int32_t>(exact + 0.5);
            const double error = weight > 0 ? (weight - exact) / exact : 1;
            return size * error * error;
        };
        if (entry->weight > 0) {
            allowance += size * share;
            double cost = scale > 0 ? round_weight() : allowance;
            if (cost >= allowance) {
                scale = std::max(std::ldexp(1.0, std::ilogb(entry->weight) + 1 - weight_bits),
                                 std::numeric_limits<double>::denorm_min());
                sum_.start_band(scale);
                cost = round_weight();
            }
            allowance -= cost;
        }

        for (std::uint32_t first = sum_.add_group(size, weight); entry != end; ++entry) {
            slots_[entry->level] = {first, impact[entry->level] < 0 ? ~0u : 0};
            first += histogram.patterns_at[entry->level];
        }
    }
}

void SumPlan::place_terms(const std::int32_t* levels, const BidHistogram& histogram) {
    const Slot* const slots = slots_.data();
    const std::int32_t* const ranks = histogram.ranks.data();
    Term* const terms = sum_.terms();
    const std::uint32_t row_bytes = sum_.row_bytes();
    in_eights(
        histogram.ranks.size(),
        [=](std::size_t pattern) {
            const Slot slot = slots[levels[pattern]];
            return Slot{slot.first + ranks[pattern], slot.negate};
        },
        [=](std::size_t pattern, Slot place) {
            terms[place.first] = {static_cast<std::uint32_t>(pattern) * row_bytes, place.negate};
        });
}

}  // namespace pymg

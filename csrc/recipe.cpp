#include "recipe.hpp"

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

Recipe::Recipe(const Strategies& strategies) : slots_(strategies.agents + 1), sum_(strategies) {}

Sum Recipe::prepare(const std::int32_t* counts, const Census& census, const ImpactTable& impact,
                    double factor) {
    order_levels(census, impact);
    form_groups(census, impact);
    place_terms(counts, census);
    return sum_.finish(factor * impact.unit());
}

// By falling |F|. For a monotonic F, walking inwards from both ends is all that it takes.
void Recipe::order_levels(const Census& census, const ImpactTable& impact) {
    const double unit = impact.unit();
    const std::size_t size = census.occupied.size();
    levels_.resize(size);
    by_count_.resize(size);
    for (std::size_t k = 0; k < size; ++k) {
        by_count_[k] = {std::fabs(impact[census.occupied[k]]) / unit, census.occupied[k]};
    }
    const Level *low = by_count_.data(), *high = low + size;
    for (Level& level : levels_) {
        const bool from_below = low->weight > high[-1].weight;
        level = *(from_below ? low : high - 1);
        low += from_below;
        high -= !from_below;
    }
    const auto heavier = [](const Level& a, const Level& b) { return a.weight > b.weight; };
    if (!std::is_sorted(levels_.begin(), levels_.end(), heavier)) {
        std::stable_sort(levels_.begin(), levels_.end(), heavier);
    }
}

void Recipe::form_groups(const Census& census, const ImpactTable& impact) {
    sum_.reset(census.ranks.size(), levels_.size());

    // Each pattern adds its share of the squared tolerance, and rounding errors draw on the sum.
    const double share = tolerance * tolerance / static_cast<double>(census.ranks.size());
    double allowance = 0, scale = 0;
    for (auto level = levels_.begin(), end = level; level != levels_.end();) {
        std::uint32_t size = 0;
        for (; end != levels_.end() && end->weight == level->weight; ++end) {
            size += census.patterns_at[end->count];
        }

        std::int32_t weight = 0;
        const auto round_weight = [&] {
            const double exact = level->weight / scale;
            weight = static_cast<std::int32_t>(exact + 0.5);
            const double error = weight > 0 ? (weight - exact) / exact : 1;
            return size * error * error;
        };
        if (level->weight > 0) {
            allowance += size * share;
            double cost = scale > 0 ? round_weight() : allowance;
            if (cost >= allowance) {
                scale = std::max(std::ldexp(1.0, std::ilogb(level->weight) + 1 - weight_bits),
                                 std::numeric_limits<double>::denorm_min());
                sum_.start_band(scale);
                cost = round_weight();
            }
            allowance -= cost;
        }

        for (std::uint32_t first = sum_.add_group(size, weight); level != end; ++level) {
            slots_[level->count] = {first, impact[level->count] < 0 ? ~0u : 0};
            first += census.patterns_at[level->count];
        }
    }
}

void Recipe::place_terms(const std::int32_t* counts, const Census& census) {
    const Slot* const slots = slots_.data();
    const std::int32_t* const ranks = census.ranks.data();
    Term* const terms = sum_.terms();
    const std::uint32_t row_bytes = sum_.row_bytes();
    in_eights(
        census.ranks.size(),
        [=](std::size_t pattern) {
            const Slot slot = slots[counts[pattern]];
            return Slot{slot.first + ranks[pattern], slot.negate};
        },
        [=](std::size_t pattern, Slot place) {
            terms[place.first] = {static_cast<std::uint32_t>(pattern) * row_bytes, place.negate};
        });
}

}  // namespace pymg

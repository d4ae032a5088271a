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

SumPlan::SumPlan(const Tiling& tiling, std::int64_t levels, std::int64_t chunk_rows)
    : chunk_rows_(chunk_rows), places_(levels), sum_(tiling) {}

Sum SumPlan::prepare(const std::int32_t* levels, const BidHistogram& histogram,
                     const ImpactTable& impact, double factor) {
    order_levels(histogram, impact);
    form_groups(histogram);
    const std::size_t rows = rows_in_chunk(histogram.ranks.size());
    find_ranks(levels, histogram, rows);
    lay_out(rows);
    place_terms(levels, histogram, rows);
    return sum_.finish(factor * impact.unit());
}

// By falling |F|. For a monotonic F, walking inwards from both ends is all that it takes.
void SumPlan::order_levels(const BidHistogram& histogram, const ImpactTable& impact) {
    const double unit = impact.unit();
    const std::size_t size = histogram.occupied.size();
    by_weight_.resize(size);
    by_level_.resize(size);
    for (std::size_t k = 0; k < size; ++k) {
        const std::int32_t level = histogram.occupied[k];
        by_level_[k] = {std::fabs(impact[level]) / unit, level, impact[level] < 0};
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

void SumPlan::form_groups(const BidHistogram& histogram) {
    groups_.clear();
    bands_.assign(1, {0, 0, 1});  // for a sum with no weight at all

    // Each pattern adds its share of the squared tolerance, and rounding errors draw on the sum.
    const double share = tolerance * tolerance / static_cast<double>(histogram.ranks.size());
    double allowance = 0, scale = 0;
    for (auto entry = by_weight_.begin(), end = entry; entry != by_weight_.end(); entry = end) {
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
                if (groups_.empty()) bands_.clear();
                bands_.push_back({0, 0, scale});
                cost = round_weight();
            }
            allowance -= cost;
        }

        groups_.push_back({static_cast<std::uint32_t>(end - by_weight_.begin()), weight});
        bands_.back().end = static_cast<std::uint32_t>(groups_.size());
        bands_.back().terms += size;
    }
}

std::size_t SumPlan::rows_in_chunk(std::size_t patterns) const {
    // The parts of a band that has to be split are rounded as they are added to earlier bands, so
    // there the result would depend on the chunks.
    const auto split = [](const Scale& band) {
        return band.terms > SumBuilder::most_terms_in_band;
    };
    if (std::any_of(bands_.begin() + 1, bands_.end(), split)) return patterns;
    // With fewer terms than this to a group, unpacking costs more than reading in order saves.
    return std::min(patterns, std::max(chunk_rows_, 6 * groups_.size()));
}

void SumPlan::find_ranks(const std::int32_t* levels, const BidHistogram& histogram,
                         std::size_t rows) {
    const std::size_t size = by_weight_.size(), chunks = (histogram.ranks.size() - 1) / rows + 1;
    ranks_.resize((chunks + 1) * size);
    for (std::uint32_t place = 0; place < size; ++place) {
        places_[by_weight_[place].level] = place;
        ranks_[place] = 0;
        ranks_[chunks * size + place] = histogram.patterns_at[by_weight_[place].level];
    }
    for (std::size_t chunk = 1; chunk < chunks; ++chunk) {
        std::uint32_t* const ranks = &ranks_[chunk * size];
        std::copy_n(ranks - size, size, ranks);
        const std::size_t first = (chunk - 1) * rows;
        in_eights(
            rows, [&](std::size_t k) { return places_[levels[first + k]]; },
            [&](std::size_t k, std::uint32_t place) {
                ranks[place] = histogram.ranks[first + k] + 1;
            });
    }
}

void SumPlan::lay_out(std::size_t rows) {
    const std::size_t size = by_weight_.size(), chunks = ranks_.size() / size - 1;
    slots_.resize(chunks * size);
    sum_.reset(chunks * rows, slots_.size());
    std::uint32_t first_group = 0;
    for (const Scale& band : bands_) {
        sum_.start_band(band.scale);
        for (std::uint32_t chunk = 0; chunk < chunks; ++chunk) {
            sum_.start_chunk(chunk, static_cast<std::uint32_t>(rows));
            const std::uint32_t *const from = &ranks_[chunk * size], *const to = from + size;
            std::uint32_t place = first_group ? groups_[first_group - 1].end : 0;
            for (std::uint32_t index = first_group; index < band.end; ++index) {
                const Group group = groups_[index];
                std::uint32_t next = sum_.next_term();
                for (; place < group.end; ++place) {
                    slots_[chunk * size + place] = {next - from[place],
                                                    by_weight_[place].negative ? ~0u : 0};
                    next += to[place] - from[place];
                }
                sum_.add_group(next - sum_.next_term(), group.weight);
            }
        }
        first_group = band.end;
    }
}

void SumPlan::place_terms(const std::int32_t* levels, const BidHistogram& histogram,
                          std::size_t rows) {
    const std::uint32_t* const places = places_.data();
    const std::int32_t* const ranks = histogram.ranks.data();
    Term* const terms = sum_.terms();
    const std::uint32_t row_bytes = sum_.row_bytes();
    const Slot* slots = slots_.data();
    for (std::size_t first = 0; first < histogram.ranks.size();
         first += rows, slots += by_weight_.size()) {
        in_eights(
            std::min(rows, histogram.ranks.size() - first),
            [=](std::size_t k) {
                const Slot slot = slots[places[levels[first + k]]];
                return Slot{slot.first + ranks[first + k], slot.negate};
            },
            [=](std::size_t k, Slot place) {
                terms[place.first] = {static_cast<std::uint32_t>(first + k) * row_bytes,
                                      place.negate};
            });
    }
}

}  // namespace pymg

#include "rule/sum_plan.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>

namespace pymg {

SumPlan::SumPlan(const Tiling& tiling, std::int64_t levels, std::int64_t chunk_rows,
                 std::int64_t indexed_tiles)
    : tiling_(tiling),
      chunk_rows_(chunk_rows),
      indexed_tiles_(indexed_tiles),
      weight_at_(levels),
      by_level_(levels),
      sum_(tiling) {}

Sum SumPlan::prepare(const std::int32_t* levels, const BidHistogram& histogram,
                     const ImpactTable& impact, double factor) {
    factor *= impact.unit();
    Sum sum{};
    sum.factor = factor;
    if (weights_.round(histogram, impact)) {
        for (const Weights::Level& entry : weights_.levels())
            weight_at_[entry.level] = entry.weight;
        sum.one_band = {levels, weight_at_.data(), weights_.bands()[0].scale};
        const int digits = TableBuilder::digits_for(weights_.largest());
        if (weights_.largest() <= TableBuilder::largest_weight &&
            tables_are_cheaper(histogram, digits)) {
            sum.tables = tables_.make(tiling_, sum.one_band, digits);
            return sum;
        }
        weights_.sort_levels();
    }

    // In smaller chunks the groups would be so short that unpacking their totals cost more than
    // reading in order saves.
    const std::size_t places = weights_.levels().size(), patterns = tiling_.patterns;
    const std::size_t rows = std::min(patterns, std::max(chunk_rows_, 3 * places));
    find_edges(levels, histogram, rows);
    find_ranks(levels, histogram);

    const std::size_t chunks = edges_.size() - 1, bands = weights_.bands().size();
    slots_.resize(chunks * places);
    sum_.reset(patterns, slots_.size(), rows);
    for (const Weights::Band& band : weights_.bands()) sum_.add_band(band.scale);
    for (std::size_t first = 0; first < bands; first += bands_at_once) {
        for (std::size_t chunk = 0; chunk < chunks; ++chunk) {
            for (std::size_t band = first; band < std::min(first + bands_at_once, bands); ++band)
                lay_out_band(band, chunk);
        }
    }
    place_terms(levels, histogram);
    Sum grouped = sum_.finish(factor);
    grouped.one_band = sum.one_band;
    return grouped;
}

// Compares the vector instructions of the two ways: for each tile, and for planning.
bool SumPlan::tables_are_cheaper(const BidHistogram& histogram, int digits) const {
    const std::int64_t patterns = tiling_.patterns, levels = histogram.occupied.size();
    const std::int64_t by_tables = patterns * digits * (11 * indexed_tiles_ + 4);
    const std::int64_t by_groups =
        (14 * patterns + 80 * levels) * indexed_tiles_ + 5 * patterns + 60 * levels;
    return indexed_tiles_ > 0 && by_tables < by_groups;
}

// A band that starts in the middle of a level also starts a chunk there. Within a chunk, each level
// then belongs to one band.
void SumPlan::find_edges(const std::int32_t* levels, const BidHistogram& histogram,
                         std::size_t rows) {
    const std::size_t patterns = tiling_.patterns;
    edges_.clear();
    for (std::size_t edge = 0; edge < patterns; edge += rows) edges_.push_back(edge);
    // Returns the first rank after this one at which a band starts in a level, or else p.
    const auto next_start = [&](std::int32_t level, std::uint64_t rank) -> std::uint64_t {
        for (const Weights::Band& band : weights_.bands()) {
            if (band.rank > rank && weights_.levels()[band.place].level == level) return band.rank;
        }
        return patterns;
    };
    const auto in_a_level = [](const Weights::Band& band) { return band.rank > 0; };
    if (std::any_of(weights_.bands().begin(), weights_.bands().end(), in_a_level)) {
        for (const std::int32_t level : histogram.occupied) by_level_[level] = next_start(level, 0);
        for (std::size_t pattern = 0; pattern < patterns; ++pattern) {
            std::uint64_t& awaited = by_level_[levels[pattern]];
            if (awaited != static_cast<std::uint64_t>(histogram.ranks[pattern])) continue;
            edges_.push_back(pattern);
            awaited = next_start(levels[pattern], awaited);
        }
        std::sort(edges_.begin(), edges_.end());
    }
    edges_.push_back(patterns);
}

void SumPlan::find_ranks(const std::int32_t* levels, const BidHistogram& histogram) {
    const std::size_t chunks = edges_.size() - 1;
    ranks_.resize(edges_.size() * weights_.levels().size());
    std::uint32_t* to = ranks_.data();
    std::uint64_t* const seen = by_level_.data();
    const std::int32_t* const ranks = histogram.ranks.data();
    for (const Weights::Level& entry : weights_.levels()) *to++ = seen[entry.level] = 0;
    for (std::size_t chunk = 0; chunk + 1 < chunks; ++chunk) {
        const std::size_t first = edges_[chunk];
        in_eights(
            edges_[chunk + 1] - first, [=](std::size_t k) { return levels[first + k]; },
            [=](std::size_t k, std::int32_t level) { seen[level] = ranks[first + k] + 1; });
        for (const Weights::Level& entry : weights_.levels())
            *to++ = static_cast<std::uint32_t>(seen[entry.level]);
    }
    for (const Weights::Level& entry : weights_.levels())
        *to++ = histogram.patterns_at[entry.level];
}

void SumPlan::lay_out_band(std::size_t band, std::size_t chunk) {
    const Weights::Level* const sorted = weights_.levels().data();
    const std::size_t places = weights_.levels().size();
    const std::uint32_t *const from = &ranks_[chunk * places], *const to = from + places;
    const auto first_place = [&](std::size_t index) -> std::size_t {
        if (index == weights_.bands().size()) return places;
        const Weights::Band& start = weights_.bands()[index];
        return start.place + (from[start.place] < start.rank);
    };
    std::uint64_t* const slots = &slots_[chunk * places];
    for (std::size_t place = first_place(band), end = first_place(band + 1); place < end;) {
        const std::int32_t weight = std::abs(sorted[place].weight);
        std::uint32_t next = sum_.next_term();
        do {
            const std::uint64_t negate = sorted[place].weight < 0 ? ~0u : 0;
            slots[place] = negate << 32 | (next - from[place]);
            next += to[place] - from[place];
        } while (++place < end && std::abs(sorted[place].weight) == weight);
        sum_.add_group(next - sum_.next_term(), weight);
    }
    sum_.close_chunk(band, edges_[chunk]);
}

void SumPlan::place_terms(const std::int32_t* levels, const BidHistogram& histogram) {
    const std::int32_t* const ranks = histogram.ranks.data();
    Term* const terms = sum_.terms();
    const std::uint64_t row_bytes = sum_.row_bytes(), *slots = slots_.data();
    std::uint64_t* const slot_of = by_level_.data();
    for (std::size_t chunk = 0; chunk + 1 < edges_.size(); ++chunk) {
        for (const Weights::Level& entry : weights_.levels()) slot_of[entry.level] = *slots++;
        const std::size_t first = edges_[chunk];
        in_eights(
            edges_[chunk + 1] - first, [=](std::size_t k) { return slot_of[levels[first + k]]; },
            [=](std::size_t k, std::uint64_t slot) {
                const std::uint64_t term = (slot >> 32 << 32) + (first + k) * row_bytes;
                std::memcpy(&terms[static_cast<std::uint32_t>(slot + ranks[first + k])], &term,
                            sizeof term);
            });
    }
}

}  // namespace pymg

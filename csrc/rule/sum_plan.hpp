// A step's sum over patterns of xi F, rearranged so that every tile can do it cheaply.
//
// Patterns with the same |F| form a group, whose xi are added before any multiplication. Groups of
// similar |F| form a band, which has a fixed-point scale of its own. A new band starts whenever the
// relative rounding errors of F, as a vector over patterns, would grow longer than 0.9e-5. By the
// Cauchy-Schwarz inequality an agent's sum is then within that of the norm of its terms, whatever
// the strategies are and however far a few patterns outgrow the rest.
//
// The groups are formed within each chunk of the patterns, so that a tile is read from memory in
// order. A band's total is a whole number, so no bit of the result depends on the chunks, the
// variant or the threads.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/sum_builder.hpp"
#include "rule/bid_histogram.hpp"
#include "rule/impact_table.hpp"

namespace pymg {

class SumPlan {
public:
    SumPlan(const Tiling& tiling, std::int64_t levels, std::int64_t chunk_rows);

    // The sum times `factor`, valid until the next call. F must be finite at the histogram's
    // levels.
    Sum prepare(const std::int32_t* levels, const BidHistogram& histogram,
                const ImpactTable& impact, double factor);

private:
    struct Weighted {
        double weight;  // |F| in the table's unit
        std::int32_t level;
        bool negative;
    };
    // The levels that have one weight, and end here among those sorted by weight.
    struct Group {
        std::uint32_t end;
        std::int32_t weight;
    };
    // The groups that end here.
    struct Scale {
        std::uint32_t end, terms;
        double scale;
    };
    // The patterns with a certain level and chunk go among the terms at this plus their rank.
    struct Slot {
        std::uint32_t first, negate;
    };

    void order_levels(const BidHistogram& histogram, const ImpactTable& impact);
    void form_groups(const BidHistogram& histogram);
    std::size_t rows_in_chunk(std::size_t patterns) const;
    void find_ranks(const std::int32_t* levels, const BidHistogram& histogram, std::size_t rows);
    void lay_out(std::size_t rows);
    void place_terms(const std::int32_t* levels, const BidHistogram& histogram, std::size_t rows);

    std::size_t chunk_rows_;
    std::vector<Weighted> by_level_, by_weight_;
    std::vector<std::uint32_t> places_;  // by level: its place in by_weight_
    std::vector<Group> groups_;
    std::vector<Scale> bands_;
    std::vector<std::uint32_t> ranks_;  // [chunk and one more][place]: the first rank in each
    std::vector<Slot> slots_;           // [chunk][place]
    SumBuilder sum_;
};

}  // namespace pymg

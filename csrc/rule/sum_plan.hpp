// A step's sum over patterns of xi F, rearranged so that every tile can do it cheaply.
//
// Patterns with the same |F| form a group, whose xi are added before any multiplication. Groups of
// similar |F| form a band, which has a fixed-point scale of its own. A new band starts whenever the
// relative rounding errors of F, as a vector over patterns, would grow longer than 0.9e-5. By the
// Cauchy-Schwarz inequality an agent's sum is then within that of the norm of its terms, whatever
// the strategies are and however far a few patterns outgrow the rest.
//
// The plan does not depend on the variant or the threads, and neither does any bit of the result.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/sum_builder.hpp"
#include "rule/bid_histogram.hpp"
#include "rule/impact_table.hpp"

namespace pymg {

class SumPlan {
public:
    SumPlan(const Tiling& tiling, std::int64_t levels);

    // The sum times `factor`, valid until the next call. F must be finite at the histogram's
    // levels.
    Sum prepare(const std::int32_t* levels, const BidHistogram& histogram,
                const ImpactTable& impact, double factor);

private:
    struct Weighted {
        double weight;  // |F| in the table's unit
        std::int32_t level;
    };
    // Where the patterns with a certain level go among the terms, and with which sign.
    struct Slot {
        std::uint32_t first, negate;
    };

    void order_levels(const BidHistogram& histogram, const ImpactTable& impact);
    void form_groups(const BidHistogram& histogram, const ImpactTable& impact);
    void place_terms(const std::int32_t* levels, const BidHistogram& histogram);

    std::vector<Weighted> by_level_, by_weight_;
    std::vector<Slot> slots_;  // by level
    SumBuilder sum_;
};

}  // namespace pymg

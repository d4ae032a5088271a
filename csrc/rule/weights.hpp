// The values of F in a step, rounded to whole numbers so that their sums are exact.
//
// Levels of similar |F| form a band, which has a fixed-point scale of its own. A new band starts
// whenever the relative rounding errors of F, as a vector over patterns, would grow longer than
// 0.9e-5. By the Cauchy-Schwarz inequality an agent's sum is then within that fraction of the norm
// of its terms, whatever the strategies are and however far a few patterns outgrow the rest.
//
// A band's total is a whole number, so no bit of the result depends on how it is added up. The
// totals of the bands are then added as doubles, from the heaviest band to the lightest.
#pragma once

#include <cstdint>
#include <vector>

#include "rule/bid_histogram.hpp"
#include "rule/impact_table.hpp"

namespace pymg {

class Weights {
public:
    struct Level {
        double size;  // |F| in the table's unit
        std::int32_t level;
        std::int32_t weight;  // |F| in the scale of its band, with the sign of F; at most 2^30
    };

    // A band starts among the sorted levels at `place`, with that level's pattern of this `rank`.
    struct Band {
        std::uint32_t place, rank;
        double scale;
    };

    // Rounds F at the step's levels. Returns true if it could show without sorting them that one
    // band is enough. Otherwise it sorts them, and forms as many bands as it takes.
    bool round(const BidHistogram& histogram, const ImpactTable& impact);

    // Sorts the levels by falling |F|.
    void sort_levels();

    const std::vector<Level>& levels() const { return levels_; }
    const std::vector<Band>& bands() const { return bands_; }
    std::int32_t largest() const { return largest_; }  // weight, if there is one band

private:
    bool round_in_one_band(const BidHistogram& histogram, double top);
    void round_in_bands(const BidHistogram& histogram);
    std::int32_t reduce(std::size_t first, std::size_t end, double& scale);
    void close_band(const BidHistogram& histogram, Band band, std::uint32_t end,
                    std::uint32_t terms);

    std::vector<Level> levels_, unsorted_;
    std::vector<Band> bands_;
    std::int32_t largest_ = 0;
};

}  // namespace pymg

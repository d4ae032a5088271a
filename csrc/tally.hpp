// Running sums over the measured steps, in arrays that belong to the host.
#pragma once

#include <cstdint>

#include "census.hpp"

namespace pymg {

// What was played in a step. Bids are counts, as in census.hpp.
struct Played {
    std::int64_t time, agents, patterns;
    const std::uint64_t* second;                         // the decisions as the step began
    const std::uint64_t *ever_negative, *ever_positive;  // the signs that q had during it
    const std::int32_t* bids;                            // one for each round
    const std::int32_t* round_patterns;                  // null in a batch step: round = pattern
    const Census& census;                                // of `bids`
    const std::int32_t* opening_bids;                    // of all patterns, if the tally keeps them
};

struct Tally {
    // Of a step's bids A - A_e: mean, second and fourth central moments, and the largest pattern's
    // share of the second.
    static constexpr int moments = 4;

    std::int64_t start;  // the time of the first measured step

    double* moment_sums;                           // [moments]
    std::int64_t* bid_frequency;                   // [agents + 1], by count
    std::int64_t *pattern_sums, *pattern_rounds;   // [patterns]: counts, and how many were added
    std::uint64_t *ever_negative, *ever_positive;  // [words]
    std::uint64_t* second_steps;  // [64][words]: bit k of each agent's steps on its second strategy

    // Each is null, or has one row for each measured step.
    double* moment_series;                      // [moments]
    std::uint64_t* decision_series;             // [words]
    std::int32_t* bid_series;                   // [patterns]
    std::int32_t *round_bids, *round_patterns;  // [patterns]

    void add(const Played& played);
};

}  // namespace pymg

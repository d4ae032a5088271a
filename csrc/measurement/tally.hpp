// Running sums over the measured steps, in arrays that belong to the host.
#pragma once

#include <cstdint>

#include "population.hpp"
#include "rule/bid_histogram.hpp"
#include "rule/impact_table.hpp"

namespace pymg {

// The bids of a step.
struct Played {
    std::int64_t time;
    Lattice lattice;
    std::int64_t patterns;
    double external_bid;
    const std::int32_t* levels;          // one for each round
    const std::int32_t* round_patterns;  // null in a batch step: round = pattern
    const BidHistogram& histogram;       // of `levels`
    const std::int32_t* opening_levels;  // of all patterns, if the tally keeps them
};

// The sum over rounds of A times the bids of some agents, whose part of each level is given.
double bids_times_price(const Played& played, const std::int32_t* own_levels, std::int64_t agents);

struct Tally {
    // Of a step's bids A - A_e: mean, second and fourth central moments, and the largest pattern's
    // share of the second.
    static constexpr int moments = 4;

    std::int64_t start;       // the time of the first measured step
    std::int64_t mask_words;  // a mask is [rival][word], and each kind starts a new word

    double* moment_sums;                          // [moments]
    std::int64_t* bid_frequency;                  // [levels]
    std::int64_t *pattern_sums, *pattern_rounds;  // [patterns]: levels, and how many were added
    std::uint64_t *ever_best, *ever_beaten;       // masks, as in Agents
    std::uint64_t* played_steps;   // 64 masks: bit k of the steps that began with the rival played
    std::uint64_t* played_rounds;  // null, or the same for all the rounds of an on-line game

    // Each is null, or sums bid * A over rounds.
    double* gain_sums;    // [kinds]
    double* agent_gains;  // [agents]

    // Each is null, or has one row for each measured step.
    double* moment_series;                      // [moments]
    std::uint64_t* decision_series;             // a mask
    std::int32_t* bid_series;                   // [patterns]
    std::int32_t *round_bids, *round_patterns;  // [patterns]

    void add_bids(const Played& played);

    // A rival has `words` words in a mask.
    void add_choices(const Played& played, const Population& population, std::int64_t words);
};

}  // namespace pymg

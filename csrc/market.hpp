// N agents and their state, stepped by the batch rule (batch.cpp) or the on-line one (online.cpp).
//
// A step builds the next state beside the present one and then swaps them. So a step that is
// interrupted, or overflows, leaves the market as it was before that step.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "aligned.hpp"
#include "census.hpp"
#include "host.hpp"
#include "impact_table.hpp"
#include "loner.hpp"
#include "noise.hpp"
#include "recipe.hpp"
#include "recount.hpp"
#include "strategies.hpp"
#include "tally.hpp"
#include "team.hpp"
#include "variant.hpp"

namespace pymg {

struct Rules {
    std::int64_t agents, patterns;
    bool online, real_history;
    bool multiplicative_noise;
    double temperature;
    std::uint64_t strategy_key, noise_key, history_key;
};

class Market {
public:
    // The strategies are `plain` (see Strategies::load), or drawn if that is null.
    Market(const Rules& rules, const Variant& variant, int threads, bool adaptive,
           const std::uint64_t* plain, const Host& host);

    // Sets all of the state. Valuations must be finite and none -0.0.
    void restore(std::int64_t time, std::int64_t history, const double* valuations);

    // Plays `steps` steps. Step k has the external bid external_bids[k * stride]. `field` has one
    // finite value for each agent, or is null; `tally` may be null.
    void advance(std::int64_t steps, const double* external_bids, std::int64_t stride,
                 const double* field, Tally* tally, const Host& host);

    std::int64_t time() const { return time_; }
    std::int64_t history() const { return now_.history; }
    const double* valuations() const { return now_.valuations.data(); }
    const std::uint64_t* second() const { return now_.second.data(); }
    const std::int32_t* counts(const Host& host);
    const Strategies& strategies() const { return *strategies_; }

private:
    struct State {
        Aligned<double> valuations;
        Mask negative, second;         // bits of q < 0, and of decisions -1
        Aligned<std::int32_t> counts;  // of every pattern, for these decisions, if `counted`
        bool counted = false;
        std::int64_t history = 0;  // the pattern of the next round, with real histories
    };

    // Each member of the team works the step's sum out for itself. That takes no longer than
    // waiting for one to do it, and saves handing it from core to core.
    struct alignas(64) Desk {
        Census census;
        Recipe recipe;
        Sum sum;
    };

    // A member's work on one tile.
    struct Turn {
        int member;
        std::int64_t tile, likely_next;
        bool first, loner;  // the member's first in this pass; the tile is the loner's
    };

    void batch_step(double external_bid, bool steady, Tally* tally, const Host& host, Watch& watch);
    void evaluate_impact(double external_bid, bool steady, const Host& host);
    bool will_recount(Watch& watch);
    void recount_bids(bool older_counted, Watch& watch);
    void online_step(double external_bid, Tally* tally, const Host& host, Watch& watch);

    bool settle(std::int64_t tile, const State& from);
    template <class Work, class Start = void (*)(int)>
    int for_each_tile(Watch& watch, Work work, Start start = [](int) {});
    template <class Prepare>
    void count_bids(State& state, Watch& watch, Prepare prepare);
    void ensure_counts(Watch& watch);

    Census& census() { return desks_[0].census; }
    Stream luck(std::int64_t time, std::int64_t round) const {
        return Stream{rules_.noise_key}.branch(time).branch(round);
    }
    [[noreturn]] void overflow(const char* what) const;

    Rules rules_;
    const Variant* variant_;
    std::shared_ptr<Strategies> strategies_;  // never changed once filled, so copies share them
    std::optional<Loner> loner_;
    Noise noise_;
    Team team_;
    ImpactTable impact_;
    std::vector<Desk> desks_;  // by member
    std::optional<Recount> recount_;

    std::int64_t time_ = 0;
    State now_, next_;
    Aligned<double> field_, increments_;
    Aligned<std::int32_t> partial_counts_;  // of the team's members but the first

    // Whether increments_ and the census hold for the present decisions, and under which external
    // bid.
    bool at_rest_ = false;
    double resting_bid_ = 0;

    std::int64_t switched_ =
        0;  // the agents that the last step had to recount, or would have had to
    std::int64_t calm_steps_ = 0;  // that had few of those
    Mask older_second_;            // the decisions of the step before the present one
    Mask ever_negative_, ever_positive_;
    std::vector<std::int32_t> round_patterns_, round_bids_;
};

}  // namespace pymg

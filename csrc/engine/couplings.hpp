// The increments of a small market with a linear F, found from the agents who have switched.
//
// If F is proportional to the sum of all bids, an agent's sum over patterns of xi F is proportional
// to a whole number. When agent j leaves its first strategy, that number falls by 2 J_ij for agent
// i, where the coupling J_ij is the sum over patterns of xi_i xi_j. So a step can add one row of J
// for each agent who switched, and needs neither the bids nor a plan. The bits are the same.
//
// All that is kept here depends on the strategies alone, so it stays valid when a market is put
// back to another state. A row of J is made when its agent first switches.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/aligned.hpp"
#include "engine/engine.hpp"
#include "isa/variant.hpp"
#include "threads/host.hpp"

namespace pymg {

class Couplings {
public:
    // Whether a matrix of this shape is small enough for its couplings to stay near the processor.
    static bool suit(const Tiling& tiling);

    // `threads` would share an ordinary step.
    Couplings(const Tiling& tiling, const Variant& variant, int threads);

    // Learns the whole numbers for the decisions `played` from the `increments` of an ordinary
    // step, which are `unit` times as large.
    void remember(const Mask& played, const double* increments, double unit);

    // Sets the increments for `played` to `unit` times the whole numbers. It returns false instead
    // if an ordinary step would be quicker, or two have not yet been remembered. The engine must
    // have its transpose.
    bool score(const Mask& played, const Engine& engine, double unit, double* increments,
               InterruptPoll& poll);

private:
    // What a coupling has beyond the range of a byte, as that of an agent with itself mostly does.
    struct Excess {
        std::int32_t agent, amount;
    };

    // The whole numbers for some earlier decisions.
    struct Known {
        Mask played;
        Aligned<std::int32_t> totals;
    };

    void make_row(std::int64_t agent, const Engine& engine);

    const Variant* variant_;
    std::int64_t size_;          // the agents, in whole words
    std::int64_t few_switches_;  // up to which this beats an ordinary step
    std::int64_t excess_count_ = 0;
    Aligned<std::uint8_t> rows_;  // [agent][size], as Variant::add_switches reads them
    std::vector<std::vector<Excess>> excesses_;  // by row
    Mask made_;                                  // the agents who have a row
    Known newer_, older_;  // many agents alternate, so the older is often the nearer
    SumBuilder sum_;
};

}  // namespace pymg

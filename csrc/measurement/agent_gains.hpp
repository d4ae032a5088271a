// Each agent's sum of bid * A over the rounds of a step, held back until the step is taken.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "population.hpp"
#include "rule/bid_histogram.hpp"
#include "rule/impact_table.hpp"
#include "rule/sum_plan.hpp"

namespace pymg {

class AgentGains {
public:
    explicit AgentGains(const Variant& variant) : variant_(&variant) {}

    // The bids that were made are a ternary matrix too, so this scores them with F = A.
    void of_batch_step(const std::vector<Population>& populations, const Lattice& lattice,
                       double external_bid, const std::int32_t* levels,
                       const BidHistogram& histogram, Team& team, InterruptPoll& poll);

    void clear(std::int64_t agents) { step_.assign(agents, 0); }
    void add_round(const Population& population, const Round& round, double bid);

    void add_to(double* totals) const;

private:
    const Variant* variant_;
    std::vector<double> step_;
    std::optional<ImpactTable> identity_;
    std::optional<SumPlan> plan_;
    std::vector<Mask> tiles_;  // by thread
};

}  // namespace pymg

// New bids from old ones, and the agents whose decisions differ.
//
// Most agents are frozen or alternate, so few decide otherwise than they did two steps ago. An
// agent who switches moves every count by -+xi: a sum of rows again, of the transposed strategies.
// That copy doubles the memory, so it is only for markets that fit in the cache.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "strategies.hpp"
#include "sum_builder.hpp"
#include "team.hpp"
#include "variant.hpp"

namespace pymg {

using Mask = std::vector<std::uint64_t>;

std::int64_t switches(const Mask& before, const Mask& after);

class Recount {
public:
    Recount(const Strategies& strategies, int members);

    // From the counts for the decisions `before` to those for `after`. The two may be one array.
    void operator()(const Variant& variant, Team& team, const Mask& before, const Mask& after,
                    const std::int32_t* old_counts, std::int32_t* new_counts);

private:
    std::shared_ptr<const Strategies> transposed_;
    std::vector<SumBuilder> sums_;  // one for each member of the team
};

}  // namespace pymg

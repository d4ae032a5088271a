// New bids from old ones, and the agents whose decisions differ.
//
// Most agents are frozen or alternate, so few decide otherwise than they did two steps ago. An
// agent who switches moves every count by -+xi: a sum of rows again, of the transposed strategies.
// That copy doubles the memory, so the largest markets go without.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "host.hpp"
#include "loner.hpp"
#include "strategies.hpp"
#include "sum_builder.hpp"
#include "team.hpp"
#include "variant.hpp"

namespace pymg {

using Mask = std::vector<std::uint64_t>;

std::int64_t switches(const Mask& before, const Mask& after);

class Recount {
public:
    Recount(const Strategies& strategies, Team& team, Watch& watch);

    // Turns the counts for the decisions `before` into those for `after`.
    void operator()(const Variant& variant, Team& team, const Mask& before, const Mask& after,
                    std::int32_t* counts);

private:
    std::shared_ptr<Strategies> transposed_;  // never changed once filled, so copies share it
    std::optional<Loner> loner_;
    std::vector<SumBuilder> sums_;  // one for each member of the team
};

}  // namespace pymg

// One kind of agent in a market: a rule, and an engine for each rival of the first option.
//
// A strategy R^a has the matrix (R^1 - R^a) / 2. Abstention has the matrix R^1, that of the
// opposite strategy, and goes half the way there. Agents with one option keep that matrix too, but
// only to hold R^1: their bids never change.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/engine.hpp"
#include "rule/agents.hpp"

namespace pymg {

struct Population {
    Agents agents;
    std::vector<Engine> engines;
    int impact;  // the index of its F

    // Where it starts among the market's agents, among the words of the host's masks, in which each
    // kind starts a new word, and among the market's rivals.
    std::int64_t first_agent, first_word, first_rival;

    std::vector<std::int32_t> first_counts;  // who bids +1 by the first strategy, if that is needed
    Mask older_played;                       // in the step before the present one

    const Rule& rule() const { return agents.rule(); }
    const Tiling& tiling() const { return engines[0].matrix(); }
};

}  // namespace pymg

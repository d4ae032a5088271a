// A step of the batch game: score the present bids, decide, and count the next bids.
#include <atomic>
#include <cmath>

#include "market.hpp"

namespace pymg {

void Market::batch_step(double external_bid, bool steady, Tally* tally, const Host& host,
                        InterruptPoll& poll) {
    ensure_counts(poll);
    const bool repeat = at_rest_ && external_bid == resting_bid_, older_counted = next_.counted;
    at_rest_ = next_.counted = false;
    for (Population& population : populations_) {
        population.older_played = population.agents.next().played;
    }

    std::atomic<bool> finite{true};
    if (repeat) {
        // No decision changed in the last step, so this one has the very same increments.
        for (Population& population : populations_) {
            const std::int64_t tiles = population.rule().rivals ? population.tiling().tiles : 0;
            for (std::int64_t tile = 0; tile < tiles; ++tile) {
                if (!population.agents.settle(time_, tile)) finite = false;
            }
        }
    } else {
        evaluate_impact(external_bid, steady, host);
        const double factor = -2 / std::sqrt(static_cast<double>(lattice_.agents));
        for (Workspace& workspace : workspaces_) workspace.planned = false;
        const auto play = [&](const Task& task) {
            Workspace& own = workspaces_[task.thread];
            if (!own.planned) {
                own.sum = own.plan.prepare(now_.levels.data(), histogram_, impact_, factor);
                own.planned = true;
            }
            Agents& agents = task.population->agents;
            for (int a = 0; a < agents.rule().rivals; ++a) {
                const Engine* engine = &task.population->engines[a];
                const bool last = a + 1 == agents.rule().rivals;
                engine->score(task.tile,
                              last ? task.next : engine[1].matrix().tile(task.tile).words, own.sum,
                              agents.increments(a, task.tile));
            }
            if (!agents.settle(time_, task.tile)) finite = false;
        };
        if (will_recount(poll)) {
            for_each_tile(poll, play);
        } else {
            count_bids(next_, poll, play);  // one pass over memory for both
        }
    }
    if (!finite) {
        next_.counted = false;
        overflow("the valuations overflow");
    }
    if (tally && tally->agent_gains) {
        agent_gains_.of_batch_step(populations_, lattice_, external_bid, now_.levels.data(),
                                   histogram_, team_, poll);
    }
    at_rest_ = recount_bids(older_counted, poll);
    resting_bid_ = external_bid;
}

// Makes sure that the table has a finite F at each of the present bids.
void Market::evaluate_impact(double external_bid, bool steady, const Host& host) {
    histogram_.take(now_.levels.data());
    if (steady) {
        impact_.fill(host, external_bid);
    } else {
        impact_.fill(host, external_bid, histogram_.occupied);
    }
    for (const std::int32_t level : histogram_.occupied) {
        if (!std::isfinite(impact_[level])) overflow("F[A] is not finite");
    }
}

}  // namespace pymg

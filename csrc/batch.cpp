// A step of the batch game: score the present bids, decide, and count the next bids.
#include <atomic>
#include <cmath>

#include "market.hpp"

namespace pymg {

void Market::batch_step(double external_bid, bool steady, Tally* tally, const UserCode& user,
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
            if (population.agents.hosted()) continue;
            const std::int64_t tiles = population.rule().rivals ? population.tiling().tiles : 0;
            for (std::int64_t tile = 0; tile < tiles; ++tile) {
                if (!population.agents.settle(time_, tile)) finite = false;
            }
        }
    } else {
        evaluate_impact(external_bid, steady, user);
        const double factor = -2 / std::sqrt(static_cast<double>(lattice_.agents));
        for (Workspace& workspace : workspaces_) {
            for (Workspace::Planned& planned : workspace.sums) planned.ready = false;
        }
        const auto play = [&](const Task& task) {
            const int impact = task.population->impact;
            Workspace::Planned& own = workspaces_[task.thread].sums[impact];
            if (!own.ready) {
                own.sum =
                    own.plan.prepare(now_.levels.data(), histogram_, impacts_[impact], factor);
                own.ready = true;
            }
            Agents& agents = task.population->agents;
            for (int a = 0; a < agents.rule().rivals; ++a) {
                const Engine* engine = &task.population->engines[a];
                const bool last = a + 1 == agents.rule().rivals;
                engine->score(task.tile,
                              last ? task.next : engine[1].matrix().tile(task.tile).words, own.sum,
                              agents.increments(a, task.tile));
            }
            if (!agents.hosted() && !agents.settle(time_, task.tile)) finite = false;
        };
        if (will_recount(poll) || any_hosted_) {
            for_each_tile(poll, play);
        } else {
            count_bids(next_, poll, play);  // one pass over memory for both
        }
    }
    if (!finite) {
        next_.counted = false;
        overflow("the valuations overflow");
    }
    for (std::size_t k = 0; k < populations_.size(); ++k) {
        if (populations_[k].agents.hosted() && user.play(user.context, static_cast<int>(k)))
            throw Stopped();
    }
    if (tally && tally->agent_gains) {
        agent_gains_.of_batch_step(populations_, lattice_, external_bid, now_.levels.data(),
                                   histogram_, team_, poll);
    }
    at_rest_ = recount_bids(older_counted, poll);
    resting_bid_ = external_bid;
}

// Makes sure that the table has a finite F at each of the present bids.
void Market::evaluate_impact(double external_bid, bool steady, const UserCode& user) {
    histogram_.take(now_.levels.data());
    for (ImpactTable& impact : impacts_) {
        if (steady) {
            impact.fill(user, external_bid);
        } else {
            impact.fill(user, external_bid, histogram_.occupied);
        }
        for (const std::int32_t level : histogram_.occupied) {
            if (!std::isfinite(impact[level])) overflow("F[A] is not finite");
        }
    }
}

}  // namespace pymg

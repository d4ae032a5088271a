// A step of the batch game: score the present bids, decide, and count the next bids.
#include <atomic>
#include <cmath>
#include <utility>

#include "market.hpp"

namespace pymg {
namespace {

// An increment is this factor times the agent's sum over patterns of xi F.
double increment_factor(const Lattice& lattice) {
    return -2 / std::sqrt(static_cast<double>(lattice.agents));
}

}  // namespace

void Market::batch_step(double external_bid, bool steady, Tally* tally, const UserCode& user,
                        InterruptPoll& poll) {
    // If no decision changed in the last step, this one has the very same increments.
    const bool repeat = at_rest_ && external_bid == resting_bid_;
    at_rest_ = false;
    Agents& first = populations_[0].agents;
    const double unit = repeat ? 0 : coupling_unit(external_bid);
    if (unit != 0) ensure_transposes(poll);
    const bool coupled =
        unit != 0 && couplings_->score(first.now().played, populations_[0].engines[0], unit,
                                       first.increments(0, 0), poll);
    const bool needs_bids = tally || !coupled;
    if (needs_bids) ensure_counts(poll);
    const bool older_counted = std::exchange(next_.counted, false);
    for (Population& population : populations_) {
        population.older_played = population.agents.next().played;
    }

    if (!(repeat || coupled ? settle() : score_and_settle(external_bid, steady, user, poll))) {
        next_.counted = false;
        overflow("the valuations overflow");
    }
    if (unit != 0 && !coupled)
        couplings_->remember(first.now().played, first.increments(0, 0), unit);
    for (std::size_t k = 0; k < populations_.size(); ++k) {
        if (populations_[k].agents.hosted() && user.play(user.context, static_cast<int>(k)))
            throw Stopped();
    }
    if (!needs_bids) return;

    if (coupled) histogram_.take(now_.levels.data());
    if (tally && tally->agent_gains) {
        agent_gains_.of_batch_step(populations_, lattice_, external_bid, now_.levels.data(),
                                   histogram_, team_, poll);
    }
    at_rest_ = recount_bids(older_counted, poll);
    resting_bid_ = external_bid;
}

// Makes all agents' next state from the increments that they hold. False on overflow.
bool Market::settle() {
    bool finite = true;
    for (Population& population : populations_) {
        if (population.agents.hosted() || population.rule().rivals == 0) continue;
        for (std::int64_t tile = 0; tile < population.tiling().tiles; ++tile)
            finite &= population.agents.settle(time_, tile);
    }
    return finite;
}

// Does the same with increments that it works out from the bids, tile by tile.
bool Market::score_and_settle(double external_bid, bool steady, const UserCode& user,
                              InterruptPoll& poll) {
    evaluate_impact(external_bid, steady, user);
    const double factor = increment_factor(lattice_);
    for (Workspace& workspace : workspaces_) {
        for (Workspace::Planned& planned : workspace.sums) planned.ready = false;
    }
    std::atomic<bool> finite{true};
    const auto play = [&](const Task& task) {
        const int impact = task.population->impact;
        Workspace::Planned& own = workspaces_[task.thread].sums[impact];
        if (!own.ready) {
            own.sum = own.plan.prepare(now_.levels.data(), histogram_, impacts_[impact], factor);
            own.ready = true;
        }
        Agents& agents = task.population->agents;
        for (int a = 0; a < agents.rule().rivals; ++a) {
            const Engine* engine = &task.population->engines[a];
            const bool last = a + 1 == agents.rule().rivals;
            engine->score(task.tile, last ? task.next : engine[1].matrix().tile(task.tile).words,
                          own.sum, agents.increments(a, task.tile));
        }
        if (!agents.hosted() && !agents.settle(time_, task.tile)) finite = false;
    };
    if (will_recount(poll) || any_hosted_) {
        for_each_tile(poll, play);
    } else {
        count_bids(next_, poll, play);  // one pass over memory for both
    }
    return finite;
}

// Returns the increment that one unit of the couplings makes, or zero if they are not to be used.
// Making their rows costs as much as about N/6 ordinary steps, which a run of N/2 steps wins back.
// They wait out the first steps, in which even the agents who will freeze switch and need a row.
double Market::coupling_unit(double external_bid) const {
    if (!couplings_ || steps_played_ < 32 || steps_asked_ < lattice_.agents / 2) return 0;
    const ImpactTable& impact = impacts_[populations_[0].impact];
    return increment_factor(lattice_) * impact.unit() * impact.slope(external_bid);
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

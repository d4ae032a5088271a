// The bids of all patterns: counted tile by tile, or recounted from the agents who switched.
#include <algorithm>

#include "market.hpp"

namespace pymg {
namespace {

// Transposing the strategies costs about what recounting saves in this many steps.
constexpr std::int64_t steps_before_recounting = 64;

}  // namespace

// Odd steps go backwards, so that a step starts on the tiles that the last one left in the cache.
void Market::for_each_tile(InterruptPoll& poll, const TileWork& work) {
    team_.run(static_cast<std::int64_t>(tasks_.size()), time_ % 2, poll, [&](Scheduler& scheduler) {
        while (scheduler.next()) {
            const auto [kind, tile] = tasks_[scheduler.task];
            const auto [next_kind, next_tile] = tasks_[scheduler.likely_next];
            Population& population = populations_[kind];
            const std::uint64_t* next =
                populations_[next_kind].engines[0].matrix().tile(next_tile).words;
            work({&population, tile, next, scheduler.thread});
            if (population.tiling().has_tail() && tile == population.tiling().tiles - 2) {
                work({&population, tile + 1, next, scheduler.thread});
            }
        }
    });
}

// Counts now_ or next_, for the decisions of the same step, which `first` may make tile by tile.
void Market::count_bids(Bids& bids, InterruptPoll& poll, const TileWork& first) {
    const std::int64_t rows = tiling_.rows, size = rivals_ * rows;
    std::fill(bids.counts.begin(), bids.counts.end(), 0);
    for (Workspace& workspace : workspaces_) workspace.counting = false;
    for_each_tile(poll, [&](const Task& task) {
        first(task);
        Workspace& workspace = workspaces_[task.thread];
        if (task.thread > 0 && !workspace.counting) {
            workspace.counts.assign(size, 0);
            workspace.counting = true;
        }
        std::int32_t* counts = (task.thread > 0 ? workspace.counts : bids.counts).data();
        const Population& population = *task.population;
        const Rule& rule = population.rule();
        const Mask& played =
            (&bids == &now_ ? population.agents.now() : population.agents.next()).played;
        for (int a = 0; a < rule.rivals; ++a) {
            population.engines[a].count(task.tile,
                                        &played[a * rule.stride + task.tile * tiling_.tile_words],
                                        counts + (population.first_rival + a) * rows);
        }
    });

    constexpr std::int64_t slice = 4096;
    const bool shared = std::any_of(workspaces_.begin(), workspaces_.end(),
                                    [](const Workspace& workspace) { return workspace.counting; });
    team_.run(shared ? (size + slice - 1) / slice : 0, false, poll, [&](Scheduler& scheduler) {
        while (scheduler.next()) {
            const std::int64_t begin = scheduler.task * slice, end = std::min(begin + slice, size);
            std::int32_t* __restrict total = bids.counts.data();
            for (const Workspace& workspace : workspaces_) {
                if (!workspace.counting) continue;
                const std::int32_t* __restrict part = workspace.counts.data();
                for (std::int64_t row = begin; row < end; ++row) total[row] += part[row];
            }
        }
    });
    total_levels(bids);
}

// An engine counts the agents who would bid +1 if all played the first strategy, but for those who
// chose its rival. So each rival moves the bid by its count less the first strategy's. The sums may
// wrap around on the way.
void Market::add_levels(const Population& population, const Bids& bids,
                        std::int32_t* levels) const {
    const auto add = [levels, size = game_.patterns](const std::int32_t* counts,
                                                     std::uint32_t weight) {
        if (weight == 1) {  // the usual case, which spares a multiplication that SSE2 lacks
            for (std::int64_t k = 0; k < size; ++k)
                levels[k] += static_cast<std::uint32_t>(counts[k]);
        } else {
            for (std::int64_t k = 0; k < size; ++k) levels[k] += weight * counts[k];
        }
    };
    const Rule& rule = population.rule();
    const int buyer = 2 / lattice_.spacing;  // levels between bidding -1 and +1
    int of_first = buyer;
    for (int a = 0; a < rule.rivals; ++a) {
        const int weight = rule.abstains && a == rule.rivals - 1 ? 1 : buyer;
        add(&bids.counts[(population.first_rival + a) * tiling_.rows], weight);
        of_first -= weight;
    }
    if (of_first) add(population.first_counts.data(), of_first);
}

void Market::total_levels(Bids& bids) const {
    std::fill(bids.levels.begin(), bids.levels.end(), 0);
    for (const Population& population : populations_) {
        add_levels(population, bids, bids.levels.data());
    }
    bids.counted = true;
}

void Market::ensure_counts(InterruptPoll& poll) {
    if (!now_.counted) count_bids(now_, poll);
}

// Whether the last step suggests that recounting will beat counting each tile while it is in the
// cache. If that goes on for long, this prepares for it.
bool Market::will_recount(InterruptPoll& poll) {
    if (switched_ > policy_.few_switches) return false;
    if (++calm_steps_ >= steps_before_recounting) ensure_transposes(poll);
    return transposed_;
}

void Market::ensure_transposes(InterruptPoll& poll) {
    if (transposed_) return;
    for (Population& population : populations_) {
        for (int a = 0; a < population.rule().rivals; ++a)
            population.engines[a].transpose(team_, poll);
    }
    transposed_ = true;
}

// Counts the next bids, if that is still to do, the cheapest way: from the present ones, from those
// of the step before, which next_ still holds, or afresh. True if no decision has changed.
bool Market::recount_bids(bool older_counted, InterruptPoll& poll) {
    std::int64_t from_now = 0, from_older = 0;
    for (const Population& population : populations_) {
        const Mask& next = population.agents.next().played;
        const auto switches = [&](const Mask& before) {
            return variant_->switches(before.data(), next.data(),
                                      static_cast<std::int64_t>(next.size()));
        };
        from_now += switches(population.agents.now().played);
        if (older_counted) from_older += switches(population.older_played);
    }
    const bool older = older_counted && from_older < from_now;
    switched_ = older ? from_older : from_now;
    if (next_.counted) return from_now == 0;

    if (from_now == 0) {
        next_ = now_;
    } else if (!transposed_ || switched_ > 2 * policy_.few_switches) {
        count_bids(next_, poll);
    } else {
        if (!older) next_.counts = now_.counts;
        for (Population& population : populations_) {
            const Rule& rule = population.rule();
            const Mask& before = older ? population.older_played : population.agents.now().played;
            for (int a = 0; a < rule.rivals; ++a) {
                population.engines[a].recount(
                    &before[a * rule.stride], &population.agents.next().played[a * rule.stride],
                    &next_.counts[(population.first_rival + a) * tiling_.rows], team_, poll);
            }
        }
        total_levels(next_);
    }
    return from_now == 0;
}

}  // namespace pymg

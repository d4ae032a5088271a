#include "market.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace pymg {
namespace {

Lattice lattice_of(const Game& game) {
    Lattice lattice{0, 2};
    for (const Kind& kind : game.kinds) {
        lattice.agents += kind.agents;
        if (kind.abstains) lattice.spacing = 1;
    }
    return lattice;
}

// Returns the number of tiles that a step reads, without the scalar tails.
std::int64_t tiles_of(const Game& game, std::int64_t tile_words) {
    std::int64_t tiles = 0;
    for (const Kind& kind : game.kinds) {
        const Tiling tiling(kind.agents, game.patterns, tile_words);
        tiles += kind.rivals() * (tiling.tiles - tiling.has_tail());
    }
    return tiles;
}

// A scalar tail goes with the tile before it.
std::vector<std::pair<int, std::int64_t>> tasks_of(const Game& game, std::int64_t tile_words) {
    std::vector<std::pair<int, std::int64_t>> tasks;
    for (std::size_t k = 0; k < game.kinds.size(); ++k) {
        if (game.kinds[k].rivals() == 0) continue;
        const Tiling tiling(game.kinds[k].agents, game.patterns, tile_words);
        for (std::int64_t tile = 0; tile < tiling.tiles - tiling.has_tail(); ++tile) {
            tasks.emplace_back(static_cast<int>(k), tile);
        }
    }
    return tasks;
}

// Each pair of strategies takes the even and the odd branches of a stream. The first pair has the
// kind's own, and the others hang off its negative positions.
std::uint64_t strategy_key(const Kind& kind, int strategy) {
    const Stream stream{kind.strategy_key};
    return (strategy < 2 ? stream.key : stream[-strategy / 2]) + strategy % 2 * splitmix_stride;
}

}  // namespace

Market::Market(const Game& game, const Resources& resources, const std::uint64_t* strategies,
               const Host& host)
    : game_(game),
      variant_(resources.variant),
      lattice_(lattice_of(game)),
      tiling_(lattice_.agents, game.patterns, resources.variant->tile_words),
      policy_(tiling_, tiles_of(game, tiling_.tile_words), resources.store_strategies,
              !game.online && variant_->score_by_tables),
      tasks_(tasks_of(game, tiling_.tile_words)),
      team_(std::clamp(static_cast<int>(tasks_.size()), 1, resources.threads), resources.adaptive),
      histogram_(lattice_.levels(), game.patterns, *variant_),
      agent_gains_(*resources.variant) {
    for (const Kind& kind : game.kinds) words_ += words_for(kind.agents);
    InterruptPoll poll(host);
    std::int64_t agent = 0, word = 0;
    for (const Kind& kind : game.kinds) {
        const Tiling tiling(kind.agents, game.patterns, tiling_.tile_words);
        const auto strategy = [&](int a) {
            const std::int64_t offset = a * game.patterns * words_ + word;
            return Strategy{strategy_key(kind, a), strategies ? strategies + offset : nullptr,
                            words_};
        };
        Population population{
            {kind, tiling, *resources.variant}, {}, kind.impact, agent, word, rivals_, {}, {}};
        MemoryPolicy policy = policy_;
        policy.indexed &= kind.rivals() > 0;  // agents with one option are never scored
        for (int a = 1; a <= std::max(kind.rivals(), 1); ++a) {
            const bool opposite = a == kind.strategies;
            const StrategyPair pair{strategy(0), strategy(opposite ? 0 : a), opposite};
            population.engines.emplace_back(tiling, pair, *resources.variant, policy, team_, poll);
        }
        if (kind.strategies != 2 || kind.abstains) count_first_strategy(population, poll);
        populations_.push_back(std::move(population));
        while (kind.impact >= static_cast<int>(impacts_.size()))
            impacts_.emplace_back(lattice_, static_cast<int>(impacts_.size()));
        any_hosted_ |= kind.hosted;
        agent += kind.agents;
        word += words_for(kind.agents);
        rivals_ += kind.rivals();
        valuations_ += kind.rivals() * kind.agents;
    }

    const std::int64_t indexed = policy_.indexed ? tiles_of(game, tiling_.tile_words) : 0;
    const Workspace::Planned unplanned{
        {tiling_, lattice_.levels(), policy_.chunk_rows, indexed}, {}, false};
    workspaces_.assign(team_.largest(), {std::vector(impacts_.size(), unplanned), {}, false});
    if (!game.online && resources.store_strategies && game.kinds.size() == 1 &&
        game.kinds[0].strategies == 2 && !game.kinds[0].abstains && Couplings::suit(tiling_)) {
        couplings_.emplace(tiling_, *variant_, team_.largest());
    }
    now_.counts.resize(rivals_ * tiling_.rows);
    now_.levels.resize(tiling_.rows);
    next_ = now_;
    if (game.online) round_patterns_ = round_levels_ = std::vector<std::int32_t>(game.patterns);
}

void Market::count_first_strategy(Population& population, InterruptPoll& poll) {
    const std::uint64_t nobody[widest_tile / 64] = {};
    std::vector<std::vector<std::int32_t>> parts(team_.largest());
    team_.run(population.tiling().tiles, false, poll, [&](Scheduler& scheduler) {
        std::vector<std::int32_t>& part = parts[scheduler.thread];
        part.resize(tiling_.rows);
        while (scheduler.next()) {
            population.engines[0].count(scheduler.task, nobody, part.data());
        }
    });
    population.first_counts.resize(tiling_.rows);
    for (const std::vector<std::int32_t>& part : parts) {
        for (std::size_t row = 0; row < part.size(); ++row)
            population.first_counts[row] += part[row];
    }
}

void Market::restore(std::int64_t time, std::int64_t history, const double* valuations) {
    time_ = time;
    now_.history = history;
    now_.counted = next_.counted = at_rest_ = false;
    for (Population& population : populations_) {
        population.agents.restore(time, valuations + population.first_agent, lattice_.agents);
    }
}

void Market::assign(int kind, const double* scores, const std::int64_t* choices) {
    now_.counted = next_.counted = at_rest_ = false;
    if (!populations_.at(kind).agents.assign(time_, scores, choices))
        overflow("the scores overflow");
}

void Market::store_payoffs(int kind, double* payoffs) const {
    if (!populations_[kind].agents.store_payoffs(payoffs)) overflow("the payoffs overflow");
}

void Market::propose(int kind, const double* scores, const std::int64_t* choices) {
    if (!populations_[kind].agents.propose(time_, scores, choices)) overflow("the scores overflow");
}

void Market::set_ties(const std::vector<double>& widths, const std::vector<double>& divisors) {
    for (std::size_t k = 0; k < populations_.size(); ++k)
        populations_[k].agents.set_tie_width(widths.at(k));
    for (std::size_t k = 0; k < impacts_.size(); ++k) impacts_[k].set_divisor(divisors.at(k));
    at_rest_ = false;
}

void Market::advance(std::int64_t steps, const Forcing& forcing, Tally* tally, const UserCode& user,
                     const Host& host) {
    InterruptPoll poll(host);
    if (tally && tally->gain_sums) kind_levels_.resize(populations_.size() * tiling_.rows);
    steps_asked_ = steps_played_ + steps;
    for (std::int64_t step = 0; step < steps; ++step) {
        poll.check();
        if (user.watch && user.watch(user.context)) throw Stopped();
        if (step == 0 || forcing.common_field[step] != forcing.common_field[step - 1]) {
            for (Population& population : populations_) {
                const double* own = forcing.own_field;
                population.agents.set_field(own ? own + population.first_agent : nullptr,
                                            forcing.common_field[step]);
            }
        }
        const Series& bids = forcing.external_bid;
        if (game_.online) {
            online_step(bids[step], tally, user, poll);
        } else {
            // A whole table of F pays off only if the bid stays put for a while.
            bool steady = bids.stride == 0 || step + 32 < steps;
            for (std::int64_t k = 1; steady && bids.stride != 0 && k <= 32; ++k) {
                steady = bids[step + k] == bids[step];
            }
            batch_step(bids[step], steady, tally, user, poll);
        }

        // Nothing from here on can fail or poll the host.
        if (tally) measure(*tally, bids[step]);
        for (Population& population : populations_) population.agents.commit();
        std::swap(now_, next_);
        ++time_;
        ++steps_played_;
    }
}

void Market::measure(Tally& tally, double external_bid) {
    const bool online = game_.online;
    const Played played{time_,
                        lattice_,
                        game_.patterns,
                        external_bid,
                        online ? round_levels_.data() : now_.levels.data(),
                        online ? round_patterns_.data() : nullptr,
                        histogram_,
                        now_.levels.data()};
    tally.add_bids(played);
    for (std::size_t k = 0; k < populations_.size(); ++k) {
        const Population& population = populations_[k];
        tally.add_choices(played, population, words_);
        if (!tally.gain_sums) continue;
        std::int32_t* own = &kind_levels_[k * tiling_.rows];
        if (!online) {
            std::fill_n(own, tiling_.rows, 0);
            add_levels(population, now_, own);
        }
        tally.gain_sums[k] += bids_times_price(played, own, population.rule().agents);
    }
    if (tally.agent_gains) agent_gains_.add_to(tally.agent_gains);
}

const std::int32_t* Market::levels(const Host& host) {
    InterruptPoll poll(host);
    ensure_counts(poll);
    return now_.levels.data();
}

void Market::store_valuations(double* valuations) const {
    for (const Population& population : populations_) {
        population.agents.store(valuations + population.first_agent, lattice_.agents);
    }
}

void Market::store_choices(std::int64_t* choices) const {
    std::fill_n(choices, lattice_.agents, 0);
    for (const Population& population : populations_) {
        const Rule& rule = population.rule();
        for (int a = 0; a < rule.rivals; ++a) {
            const std::uint64_t* played = &population.agents.now().played[a * rule.stride];
            for (std::int64_t w = 0; w < words_for(rule.agents); ++w) {
                for (std::uint64_t left = played[w]; left; left &= left - 1)
                    choices[population.first_agent + 64 * w + __builtin_ctzll(left)] = a + 1;
            }
        }
    }
}

void Market::store_strategies(std::uint64_t* strategies) const {
    const std::int64_t tile_words = tiling_.tile_words, patterns = game_.patterns;
    std::uint64_t scratch[widest_row];
    for (std::size_t k = 0; k < populations_.size(); ++k) {
        const Population& population = populations_[k];
        const std::int64_t words = words_for(population.rule().agents);
        for (int a = 0; a < game_.kinds[k].strategies; ++a) {
            const PackedMatrix& matrix = population.engines[std::max(a - 1, 0)].matrix();
            for (std::int64_t word = 0; word < words; word += tile_words) {
                for (std::int64_t pattern = 0; pattern < patterns; ++pattern) {
                    const std::uint64_t* row = matrix.row(word / tile_words, pattern, scratch);
                    std::uint64_t* to = strategies + (a * patterns + pattern) * words_ +
                                        population.first_word + word;
                    for (std::int64_t w = 0; w < std::min(tile_words, words - word); ++w) {
                        to[w] = a ? row[w] ^ row[tile_words + w] : row[w];
                    }
                }
            }
        }
    }
}

void Market::overflow(const char* what) const {
    throw std::overflow_error(std::string(what) + " at step " + std::to_string(time_) +
                              ": scale down the impact, the external bid or the field");
}

}  // namespace pymg

#include "market.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "tiles.hpp"

namespace pymg {

Market::Market(const Rules& rules, const Variant& variant, int threads, bool adaptive,
               const std::uint64_t* plain, const Host& host)
    : rules_(rules),
      variant_(&variant),
      strategies_(std::make_shared<Strategies>(rules.agents, rules.patterns, variant.tile_words)),
      noise_(rules.multiplicative_noise, rules.temperature),
      team_(static_cast<int>(
                std::min<std::int64_t>(threads, strategies_->tiles - strategies_->has_loner())),
            adaptive),
      impact_(rules.agents),
      desks_(team_.largest(), {Census(rules.agents, rules.patterns), Recipe(*strategies_), {}}) {
    const std::int64_t words = strategies_->tiles * variant.tile_words;
    now_.valuations.resize(64 * words);
    now_.negative.resize(words);
    now_.second.resize(words);
    now_.counts.resize(strategies_->rows);
    next_ = now_;
    field_ = increments_ = now_.valuations;
    ever_negative_ = ever_positive_ = now_.negative;
    partial_counts_.resize((team_.largest() - 1) * strategies_->rows);
    if (rules.online) {
        round_patterns_.resize(rules.patterns);
        round_bids_.resize(rules.patterns);
    }

    // A tile is first touched by the thread that will play it, which puts it in that thread's
    // memory.
    Watch watch(host);
    for_each_tile(watch, [&](const Turn& turn) {
        if (plain) {
            strategies_->load(turn.tile, plain);
        } else {
            strategies_->draw(turn.tile, Stream{rules.strategy_key});
        }
    });
    if (strategies_->has_loner()) loner_.emplace(*strategies_);
}

void Market::restore(std::int64_t time, std::int64_t history, const double* valuations) {
    time_ = time;
    now_.history = history;
    now_.counted = next_.counted = at_rest_ = false;
    std::copy_n(valuations, rules_.agents, now_.valuations.begin());
    std::fill(now_.negative.begin(), now_.negative.end(), 0);
    for (std::int64_t i = 0; i < rules_.agents; ++i) {
        now_.negative[i / 64] |= std::uint64_t{valuations[i] < 0} << (i % 64);
    }
    noise_.decide(luck(time, 0), 0, rules_.agents, valuations, now_.negative.data(),
                  now_.second.data());
}

void Market::advance(std::int64_t steps, const double* external_bids, std::int64_t stride,
                     const double* field, Tally* tally, const Host& host) {
    if (field) {
        std::copy_n(field, rules_.agents, field_.begin());
    } else {
        std::fill(field_.begin(), field_.end(), 0);
    }
    Watch watch(host);
    for (std::int64_t step = 0; step < steps; ++step) {
        watch.check();
        const double bid = external_bids[step * stride];
        if (rules_.online) {
            online_step(bid, tally, host, watch);
        } else {
            // A whole table of F pays off only if the bid stays put for a while.
            bool steady = stride == 0 || step + 32 < steps;
            for (std::int64_t k = 1; steady && stride != 0 && k <= 32; ++k) {
                steady = external_bids[(step + k) * stride] == bid;
            }
            batch_step(bid, steady, tally, host, watch);
        }
        std::swap(now_, next_);
        ++time_;
    }
}

// Adds the field and the increments to a tile's valuations, and makes the next state's decisions
// from them. False on overflow.
bool Market::settle(std::int64_t tile, const State& from) {
    const std::int64_t word = tile * variant_->tile_words, begin = 64 * word;
    const std::int64_t end = std::min(begin + 64 * variant_->tile_words, rules_.agents);
    const bool finite =
        variant_->settle(&from.valuations[begin], &field_[begin], &increments_[begin],
                         &next_.valuations[begin], &next_.negative[word]);
    if (finite) {
        noise_.decide(luck(time_ + 1, 0), begin, end, next_.valuations.data(),
                      next_.negative.data(), next_.second.data());
    }
    return finite;
}

const std::int32_t* Market::counts(const Host& host) {
    Watch watch(host);
    ensure_counts(watch);
    return now_.counts.data();
}

void Market::ensure_counts(Watch& watch) {
    if (!now_.counted) count_bids(now_, watch, [](const Turn&, Span) {});
}

void Market::overflow(const char* what) const {
    throw std::overflow_error(std::string(what) + " at step " + std::to_string(time_) +
                              ": scale down the impact, the external bid or the field");
}

}  // namespace pymg

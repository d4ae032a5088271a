// A step of the on-line game: p rounds, each on one pattern. A round needs the one before it and is
// too short to share between threads.
#include <algorithm>
#include <cmath>

#include "market.hpp"

namespace pymg {

void Market::online_step(double external_bid, Tally* tally, const Host& host, Watch& watch) {
    const Strategies& strategies = *strategies_;
    const std::int64_t agents = rules_.agents, patterns = rules_.patterns;
    const double factor = -2 / std::sqrt(static_cast<double>(agents));
    const Stream chance = Stream{rules_.history_key}.branch(time_);
    impact_.fill(host, external_bid);
    if (tally && tally->bid_series) ensure_counts(watch);

    next_.valuations = now_.valuations;
    next_.negative = now_.negative;
    next_.counted = false;
    std::fill(ever_negative_.begin(), ever_negative_.end(), 0);
    std::fill(ever_positive_.begin(), ever_positive_.end(), 0);
    double* const valuations = next_.valuations.data();
    Round round{nullptr,
                strategies.stride,
                words_for(agents),
                valuations,
                next_.negative.data(),
                ever_negative_.data(),
                ever_positive_.data()};

    const auto row = [&](std::int64_t pattern) {
        return strategies.tile(0) + pattern * 2 * strategies.tile_words;
    };
    const auto random_pattern = [&](std::int64_t index) {
        return static_cast<std::int64_t>(chance.uniform(index) * static_cast<double>(patterns));
    };
    std::int64_t pattern = rules_.real_history ? now_.history : random_pattern(0);

    for (std::int64_t index = 0; index < patterns; ++index) {
        if (index % 256 == 255) watch.check();
        const std::uint64_t* second = round.negative;
        if (!noise_.silent()) {
            noise_.decide(luck(time_, index), 0, agents, valuations, second, next_.second.data());
            second = next_.second.data();
        }
        round.row = row(pattern);
        const std::int32_t count = variant_->count_round(round, second);
        round_patterns_[index] = static_cast<std::int32_t>(pattern);
        round_bids_[index] = count;

        if (rules_.real_history) {
            const double bid = impact_.bid(count);
            const bool up = bid == 0 ? chance[index] & 1 : bid > 0;  // a tie tosses a coin
            pattern = (2 * pattern + up) & (patterns - 1);
        } else {
            pattern = random_pattern(index + 1);
        }

        // Variants may halve the step, which must be exact even if it is subnormal.
        const double step = 2 * (0.5 * factor * impact_[count]);
        if (!std::isfinite(step)) overflow("F[A] is not finite");
        // Turning round each time finds most valuations in the first-level cache, even past its
        // size.
        variant_->learn_round(round, step, row(pattern), index % 2);
    }
    next_.history = pattern;

    for (std::int64_t tile = 0; tile < strategies.tiles; ++tile) {
        // The rounds have added their increments already: increments_ stays zero in this game.
        if (!settle(tile, next_)) overflow("the valuations overflow");
    }

    if (tally) {
        census().take(round_bids_.data());
        tally->add({time_, agents, patterns, now_.second.data(), ever_negative_.data(),
                    ever_positive_.data(), round_bids_.data(), round_patterns_.data(), census(),
                    now_.counts.data()});
    }
}

}  // namespace pymg

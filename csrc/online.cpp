// A step of the on-line game: p rounds, each on one pattern. A round needs the one before it and is
// too short to share between threads.
#include <algorithm>
#include <cmath>

#include "market.hpp"

namespace pymg {

// A round of a small market takes a hundred instructions, so the loop over kinds would show.
template <bool OneKind>
void Market::play_rounds(const Tally* tally, InterruptPoll& poll) {
    const std::int64_t patterns = game_.patterns, kinds = OneKind ? 1 : populations_.size();
    const double factor = -2 / std::sqrt(static_cast<double>(lattice_.agents));
    const Stream chance = Stream{game_.history_key}.branch(time_);
    const bool by_kind = tally && tally->gain_sums, by_agent = tally && tally->agent_gains;
    const bool stored = policy_.access != drawn_rows, real_history = game_.real_history;
    const std::int64_t row_words = stored ? 2 * tiling_.tile_words : 0;  // drawn ones stay in place
    const int buyer = 2 / lattice_.spacing;
    Population* const populations = populations_.data();
    Round* const rounds = rounds_.data();

    const auto random_pattern = [&](std::int64_t index) {
        return static_cast<std::int64_t>(chance.uniform(index) * static_cast<double>(patterns));
    };
    std::int64_t pattern = real_history ? now_.history : random_pattern(0);

    // Reading the clock costs as much as a small round, and a large one takes milliseconds.
    const std::int64_t between_polls = valuations_ < 100'000 ? 255 : 3;
    for (std::int64_t index = 0; index < patterns; ++index) {
        if ((index & between_polls) == between_polls) poll.check();
        std::int32_t level = 0;
        for (std::int64_t k = 0; k < kinds; ++k) {
            if (index == 0 || !stored) {
                Row* row = rounds[k].rows;
                for (Engine& engine : populations[k].engines)
                    *row++ = engine.row(stored ? 0 : pattern);
            }
            rounds[k].offset = pattern * row_words;
            const RoundCount count = populations[k].agents.bid(rounds[k], index);
            const std::int32_t own = buyer * count.buyers + count.abstainers;
            if (by_kind) kind_levels_[k * tiling_.rows + index] = own;
            level += own;
        }
        round_patterns_[index] = static_cast<std::int32_t>(pattern);
        round_levels_[index] = level;

        const double bid = impacts_[0].bid(level);
        if (real_history) {
            const bool up = bid == 0 ? chance[index] & 1 : bid > 0;  // a tie tosses a coin
            pattern = (2 * pattern + up) & (patterns - 1);
        } else {
            pattern = random_pattern(index + 1);
        }

        for (std::int64_t k = 0; k < kinds; ++k) {
            // Variants may halve the step, which must be exact even if it is subnormal.
            const double step = 2 * (0.5 * factor * impacts_[populations[k].impact][level]);
            if (!std::isfinite(step)) overflow("F[A] is not finite");
            if (by_agent) agent_gains_.add_round(populations[k], rounds[k], bid);
            rounds[k].next_offset = pattern * row_words;
            populations[k].agents.learn(rounds[k], index, step);
        }
    }
    next_.history = pattern;
}

void Market::online_step(double external_bid, Tally* tally, const UserCode& user,
                         InterruptPoll& poll) {
    for (ImpactTable& impact : impacts_) impact.fill(user, external_bid);
    if (tally && tally->bid_series) ensure_counts(poll);
    if (tally && tally->agent_gains) agent_gains_.clear(lattice_.agents);

    next_.counted = false;
    rounds_.resize(populations_.size());
    for (std::size_t k = 0; k < rounds_.size(); ++k)
        populations_[k].agents.begin_rounds(time_, rounds_[k], tally && tally->played_rounds);
    if (rounds_.size() == 1) {
        play_rounds<true>(tally, poll);
    } else {
        play_rounds<false>(tally, poll);
    }
    for (Population& population : populations_) {
        if (!population.agents.end_rounds(time_)) overflow("the valuations overflow");
    }
    if (tally) histogram_.take(round_levels_.data());
}

}  // namespace pymg

// A step of the batch game: score the present bids, decide, and count the next bids.
#include <algorithm>
#include <atomic>
#include <cmath>

#include "market.hpp"
#include "tiles.hpp"

namespace pymg {
namespace {

// Transposing the strategies costs about what recounting saves in this many steps.
constexpr std::int64_t steps_before_recounting = 64;

}  // namespace

void Market::batch_step(double external_bid, bool steady, Tally* tally, const Host& host,
                        Watch& watch) {
    ensure_counts(watch);
    const bool repeat = at_rest_ && external_bid == resting_bid_, older_counted = next_.counted;
    at_rest_ = next_.counted = false;
    older_second_ = next_.second;

    std::atomic<bool> finite{true};
    if (repeat) {
        // No decision changed in the last step, so this one has the very same increments.
        for (std::int64_t tile = 0; tile < strategies_->tiles; ++tile) {
            if (!settle(tile, now_)) finite = false;
        }
    } else {
        evaluate_impact(external_bid, steady, host);
        const double factor = -2 / std::sqrt(static_cast<double>(rules_.agents));
        const auto score = variant_->score[strategies_->fetched_while_scoring()];
        const auto play = [&](const Turn& turn, Span ahead = {}) {
            Desk& desk = desks_[turn.member];
            if (turn.first) {
                if (turn.member > 0) desk.census.take(now_.counts.data());
                desk.sum = desk.recipe.prepare(now_.counts.data(), desk.census, impact_, factor);
            }
            double* increments = &increments_[64 * turn.tile * variant_->tile_words];
            if (turn.loner) {
                *increments = loner_->score(desk.sum);
            } else {
                score(strategies_->tile(turn.tile), desk.sum, increments, ahead);
            }
            if (!settle(turn.tile, now_)) finite = false;
        };
        if (will_recount(watch)) {
            for_each_tile(watch, play);
        } else {
            count_bids(next_, watch, play);  // one pass over memory for both
        }
    }
    if (!finite) {
        next_.counted = false;
        overflow("the valuations overflow");
    }
    recount_bids(older_counted, watch);

    if (tally) {
        std::transform(now_.negative.begin(), now_.negative.end(), ever_positive_.begin(),
                       [](std::uint64_t negative) { return ~negative; });
        tally->add({time_, rules_.agents, rules_.patterns, now_.second.data(), now_.negative.data(),
                    ever_positive_.data(), now_.counts.data(), nullptr, census(),
                    now_.counts.data()});
    }
    at_rest_ = next_.second == now_.second;
    resting_bid_ = external_bid;
}

// Makes sure that the table has a finite F at each of the present bids.
void Market::evaluate_impact(double external_bid, bool steady, const Host& host) {
    census().take(now_.counts.data());
    if (steady) {
        impact_.fill(host, external_bid);
    } else {
        impact_.fill(host, external_bid, census().occupied);
    }
    for (const std::int32_t count : census().occupied) {
        if (!std::isfinite(impact_[count])) overflow("F[A] is not finite");
    }
}

// Whether the last step suggests that recounting will beat counting each tile while it is in the
// cache. If that goes on for long, this prepares for it.
bool Market::will_recount(Watch& watch) {
    // Counting costs less if it also serves to fetch the next tile.
    const std::int64_t few = rules_.agents / (strategies_->fetched_while_counting() ? 8 : 4);
    if (switched_ > few || !strategies_->worth_transposing()) return false;
    if (!recount_ && ++calm_steps_ >= steps_before_recounting)
        recount_.emplace(*strategies_, team_, watch);
    return recount_.has_value();
}

// Counts the next bids, if that is still to do, the cheapest way: from the present ones, from those
// of the step before, which the next state still holds, or afresh.
void Market::recount_bids(bool older_counted, Watch& watch) {
    const std::int64_t from_now = switches(now_.second, next_.second);
    const std::int64_t from_older =
        older_counted ? switches(older_second_, next_.second) : from_now;
    switched_ = std::min(from_now, from_older);
    if (next_.counted) return;
    if (from_now == 0) {
        next_.counts = now_.counts;
    } else if (!recount_ || 2 * switched_ > rules_.agents) {
        count_bids(next_, watch, [](const Turn&, Span) {});
    } else {
        const bool older = from_older < from_now;
        if (!older) next_.counts = now_.counts;
        (*recount_)(*variant_, team_, older ? older_second_ : now_.second, next_.second,
                    next_.counts.data());
    }
    next_.counted = true;
}

}  // namespace pymg

// A step of the batch game: one pass over the tiles scores the present bids and counts the next.
#include <algorithm>
#include <atomic>
#include <cmath>

#include "market.hpp"
#include "tiles.hpp"

namespace pymg {

void Market::batch_step(double external_bid, bool steady, Tally* tally, const Host& host,
                        Watch& watch) {
    ensure_counts(watch);
    const bool repeat = at_rest_ && external_bid == resting_bid_;
    at_rest_ = next_.counted = false;
    std::atomic<bool> finite{true};

    if (repeat) {
        // No decision changed in the last step, so this one has the very same increments.
        for (std::int64_t tile = 0; tile < strategies_->tiles; ++tile) {
            if (!settle(tile, now_)) finite = false;
        }
        if (next_.second == now_.second) {
            next_.counts = now_.counts;
            next_.counted = true;
        }
    } else {
        census_.take(now_.counts.data(), rules_.patterns);
        if (steady) {
            impact_.fill(host, external_bid);
        } else {
            impact_.fill(host, external_bid, census_.occupied);
        }
        for (const std::int32_t count : census_.occupied) {
            if (!std::isfinite(impact_[count])) overflow("F[A] is not finite");
        }
        const Sum sum = recipe_.prepare(now_.counts.data(), census_, impact_,
                                        -2 / std::sqrt(static_cast<double>(rules_.agents)));
        count_bids(next_, watch, [&](std::int64_t tile, const std::uint64_t* ahead) {
            variant_->score(strategies_->tile(tile), sum,
                            &increments_[64 * tile * variant_->tile_words], ahead);
            if (!settle(tile, now_)) finite = false;
        });
    }
    if (!finite) overflow("the valuations overflow");

    if (tally) {
        std::transform(now_.negative.begin(), now_.negative.end(), ever_positive_.begin(),
                       [](std::uint64_t negative) { return ~negative; });
        tally->add({time_, rules_.agents, rules_.patterns, now_.second.data(), now_.negative.data(),
                    ever_positive_.data(), now_.counts.data(), nullptr, census_, now_.counts.data()});
    }
    at_rest_ = next_.second == now_.second;
    resting_bid_ = external_bid;
}

}  // namespace pymg

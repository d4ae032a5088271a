// How a market's team goes over its tiles.
#pragma once

#include <algorithm>
#include <atomic>

#include "market.hpp"

namespace pymg {

// Calls start(member) in each member and work(turn) for each tile, and returns the number of
// members. Odd steps go backwards, so that a step starts on the tiles that the last one left in the
// cache. A loner's tile goes with the one before it.
template <class Work, class Start>
int Market::for_each_tile(Watch& watch, Work work, Start start) {
    std::atomic<bool> stopped{false};
    const std::int64_t items = strategies_->tiles - strategies_->has_loner();
    const int members = team_.run(items, time_ % 2, [&](Share& share) {
        start(share.member);
        while (!stopped && share.claim()) {
            work(Turn{share.member, share.item, share.likely_next, share.claimed == 1, false});
            if (strategies_->has_loner() && share.item == items - 1) {
                work(Turn{share.member, items, items, false, true});
            }
            if (share.member == 0 && share.claimed % 4 == 0 && watch.stopped()) stopped = true;
        }
    });
    if (stopped) throw Stopped();
    return members;
}

// Counts the bids for the decisions of `state`, which prepare(turn, ahead) may first make while it
// fetches the first half of the next tile.
template <class Prepare>
void Market::count_bids(State& state, Watch& watch, Prepare prepare) {
    const Strategies& strategies = *strategies_;
    const std::int64_t rows = strategies.rows, half = strategies.stride / 2;
    const auto counts_of = [&](int member) {
        return member ? &partial_counts_[(member - 1) * rows] : state.counts.data();
    };
    const auto count = [&](const Turn& turn) {
        const std::uint64_t* next = strategies.tile(turn.likely_next);
        prepare(turn, Span{next, half});
        const std::uint64_t* second = &state.second[turn.tile * strategies.tile_words];
        if (turn.loner) return loner_->count(*second & 1, counts_of(turn.member));
        variant_->count[strategies.fetched_while_counting()](
            strategies.tile(turn.tile), rows, second, counts_of(turn.member), {next + half, half});
    };
    const int members =
        for_each_tile(watch, count, [&](int member) { std::fill_n(counts_of(member), rows, 0); });

    constexpr std::int64_t slice = 4096;
    team_.run(members > 1 ? (rows + slice - 1) / slice : 0, false, [&](Share& share) {
        while (share.claim()) {
            const std::int64_t begin = share.item * slice, end = std::min(begin + slice, rows);
            std::int32_t* __restrict total = counts_of(0);
            for (int member = 1; member < members; ++member) {
                const std::int32_t* __restrict part = counts_of(member);
                for (std::int64_t row = begin; row < end; ++row) total[row] += part[row];
            }
        }
    });
    state.counted = true;
}

}  // namespace pymg

// How a market's team goes over its tiles.
#pragma once

#include <algorithm>
#include <atomic>

#include "market.hpp"

namespace pymg {

// Calls work(member, whether it is the member's first tile, tile, the member's next tile), and
// returns the number of members. Odd steps go backwards, so that a step starts on the tiles that
// the last one left in the cache.
template <class Work>
int Market::for_each_tile(Watch& watch, Work work) {
    std::atomic<bool> stopped{false};
    const int members = team_.run(strategies_->tiles, [&](Share share) {
        const auto tile = [&](std::int64_t k) {
            k = std::min(k, share.end - share.begin - 1);
            return time_ % 2 ? share.end - 1 - k : share.begin + k;
        };
        for (std::int64_t k = 0; k < share.end - share.begin && !stopped; ++k) {
            work(share.member, k == 0, tile(k), tile(k + 1));
            if (share.member == 0 && k % 8 == 7 && watch.stopped()) stopped = true;
        }
    });
    if (stopped) throw Stopped();
    return members;
}

// Counts the bids for the decisions of `state`, which prepare(tile, ahead) may first make while
// it fetches the first half of the next tile.
template <class Prepare>
void Market::count_bids(State& state, Watch& watch, Prepare prepare) {
    const Strategies& strategies = *strategies_;
    const std::int64_t rows = strategies.rows;
    const auto counts_of = [&](int member) {
        return member ? &partial_counts_[(member - 1) * rows] : state.counts.data();
    };
    const int members =
        for_each_tile(watch, [&](int member, bool first, std::int64_t tile, std::int64_t next) {
            if (first) std::fill_n(counts_of(member), rows, 0);
            const std::int64_t half = strategies.stride / 2;
            prepare(tile, Span{strategies.tile(next), half});
            variant_->count[strategies.outgrow_cache()](
                strategies.tile(tile), rows, &state.second[tile * strategies.tile_words],
                counts_of(member), {strategies.tile(next) + half, half});
        });
    const auto gather = [&](Share share) {
        std::int32_t* __restrict total = counts_of(0);
        for (int member = 1; member < members; ++member) {
            const std::int32_t* __restrict part = counts_of(member);
            for (std::int64_t row = share.begin; row < share.end; ++row) total[row] += part[row];
        }
    };
    if (members > 4) {
        team_.run(rows, gather);
    } else {
        gather({0, 0, rows});
    }
    state.counted = true;
}

}  // namespace pymg

#include "recount.hpp"

#include <algorithm>
#include <atomic>

namespace pymg {
namespace {

// +xi for each agent who returns to its first strategy, and -xi for each who leaves it.
Sum sum_of_switches(SumBuilder& sum, const Mask& before, const Mask& after) {
    const auto size = static_cast<std::uint32_t>(switches(before, after));
    sum.reset(size, 1);
    Term* term = sum.terms() + sum.add_group(size, 1);
    const std::uint32_t row_bytes = sum.row_bytes();
    for (std::uint32_t word = 0; word < before.size(); ++word) {
        const std::uint64_t second = after[word];
        for (std::uint64_t left = before[word] ^ second; left; left &= left - 1) {
            const int bit = __builtin_ctzll(left);
            *term++ = {(64 * word + bit) * row_bytes,
                       -static_cast<std::uint32_t>(second >> bit & 1)};
        }
    }
    return sum.finish(1);
}

}  // namespace

std::int64_t switches(const Mask& before, const Mask& after) {
    std::int64_t total = 0;
    for (std::size_t word = 0; word < before.size(); ++word) {
        total += __builtin_popcountll(before[word] ^ after[word]);
    }
    return total;
}

Recount::Recount(const Strategies& strategies, Team& team, Watch& watch)
    : transposed_(std::make_shared<Strategies>(strategies.patterns, strategies.agents,
                                               strategies.tile_words)),
      sums_(team.largest(), SumBuilder(*transposed_)) {
    std::atomic<bool> stopped{false};
    team.run(transposed_->tiles, false, [&](Share& share) {
        while (!stopped && share.claim()) {
            transposed_->load_transposed(share.item, strategies);
            if (share.member == 0 && watch.stopped()) stopped = true;
        }
    });
    if (stopped) throw Stopped();
    if (transposed_->has_loner()) loner_.emplace(*transposed_);
}

void Recount::operator()(const Variant& variant, Team& team, const Mask& before, const Mask& after,
                         std::int32_t* counts) {
    const std::int64_t width = 64 * variant.tile_words, patterns = transposed_->agents;
    team.run(transposed_->tiles - loner_.has_value(), false, [&](Share& share) {
        const Sum sum = sum_of_switches(sums_[share.member], before, after);
        alignas(64) double changes[widest_tile];
        while (share.claim()) {
            variant.score[0](transposed_->tile(share.item), sum, changes, {});
            const std::int64_t first = share.item * width,
                               count = std::min(width, patterns - first);
            for (std::int64_t k = 0; k < count; ++k) {
                counts[first + k] += static_cast<std::int32_t>(changes[k]);
            }
        }
        if (loner_ && share.member == 0)
            counts[patterns - 1] += static_cast<std::int32_t>(loner_->score(sum));
    });
}

}  // namespace pymg

#include "measurement/agent_gains.hpp"

#include <algorithm>

namespace pymg {
namespace {

// Writes a tile's bids as a row of a packed matrix. row_of(a) is the row of matrix a.
template <class RowOf>
void write_bids(const Rule& rule, std::int64_t tile_words, const std::uint64_t* played,
                RowOf row_of, std::uint64_t* bids) {
    std::copy_n(row_of(0), tile_words, bids);
    for (int a = 0; a < rule.rivals - rule.abstains; ++a, played += rule.stride) {
        const std::uint64_t* differ = row_of(a) + tile_words;
        for (std::int64_t w = 0; w < tile_words; ++w) bids[w] ^= played[w] & differ[w];
    }
    for (std::int64_t w = 0; w < tile_words; ++w) {
        bids[tile_words + w] = rule.abstains ? ~played[w] : ~0ull;
    }
}

// The masks of a tile. Agents with one option have none.
const std::uint64_t* masks_at(const Rule& rule, const std::uint64_t* masks, std::int64_t word) {
    return rule.rivals ? masks + word : nullptr;
}

}  // namespace

void AgentGains::of_batch_step(const std::vector<Population>& populations, const Lattice& lattice,
                               double external_bid, const std::int32_t* levels,
                               const BidHistogram& histogram, Team& team, InterruptPoll& poll) {
    if (!identity_) identity_.emplace(lattice, 0);
    if (!plan_)
        plan_.emplace(populations[0].tiling(), lattice.levels(), populations[0].tiling().patterns,
                      0);
    const auto identity = [](void*, int, const double* bids, double* values, std::int64_t size) {
        std::copy_n(bids, size, values);
        return 0;
    };
    identity_->fill({nullptr, identity, nullptr, nullptr}, external_bid, histogram.occupied);
    const Sum sum = plan_->prepare(levels, histogram, *identity_, 1);
    clear(lattice.agents);
    tiles_.resize(team.largest());

    for (const Population& population : populations) {
        const Rule& rule = population.rule();
        const Tiling& tiling = population.tiling();
        team.run(tiling.tiles, false, poll, [&](Scheduler& scheduler) {
            Mask& bids = tiles_[scheduler.thread];
            bids.resize(tiling.stride);
            tiling.write_blank_rows(bids.data());
            std::uint64_t scratch[widest_row];
            alignas(64) double gains[widest_tile];
            while (scheduler.next()) {
                const std::int64_t word = scheduler.task * tiling.tile_words;
                const auto* played = masks_at(rule, population.agents.now().played.data(), word);
                for (std::int64_t pattern = 0; pattern < tiling.patterns; ++pattern) {
                    const auto row_of = [&](int a) {
                        return population.engines[a].matrix().row(scheduler.task, pattern, scratch);
                    };
                    write_bids(rule, tiling.tile_words, played, row_of,
                               &bids[pattern * 2 * tiling.tile_words]);
                }
                variant_->score[stored_rows]({bids.data(), {}, {}}, sum, gains);
                std::copy_n(gains, std::min(64 * tiling.tile_words, rule.agents - 64 * word),
                            &step_[population.first_agent + 64 * word]);
            }
        });
    }
}

void AgentGains::add_round(const Population& population, const Round& round, double bid) {
    const Rule& rule = population.rule();
    const std::int64_t tile_words = variant_->tile_words;
    const double products[] = {0, 0, -bid, bid};  // by twice `differ` and `first`
    for (std::int64_t tile = 0, word = 0; word < rule.stride; ++tile, word += tile_words) {
        std::uint64_t bids[widest_row];
        const auto row_of = [&](int a) {
            return round.rows[a].words + round.offset + tile * round.rows[a].stride;
        };
        write_bids(rule, tile_words, masks_at(rule, round.played, word), row_of, bids);
        double* gains = &step_[population.first_agent + 64 * word];
        for (std::int64_t i = 0; i < std::min(64 * tile_words, rule.agents - 64 * word); ++i) {
            gains[i] += products[2 * (bids[tile_words + i / 64] >> i % 64 & 1) +
                                 (bids[i / 64] >> i % 64 & 1)];
        }
    }
}

void AgentGains::add_to(double* totals) const {
    for (const double gain : step_) *totals++ += gain;
}

}  // namespace pymg

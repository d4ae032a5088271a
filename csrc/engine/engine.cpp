#include "engine/engine.hpp"

#include <unistd.h>

#include <algorithm>

namespace pymg {
namespace {

// In bytes.
double second_level_cache() {
#ifdef _SC_LEVEL2_CACHE_SIZE
    if (const long size = sysconf(_SC_LEVEL2_CACHE_SIZE); size > 0)
        return std::clamp(static_cast<double>(size), 0x1p18, 0x1p21);
#endif
    return 0x1p20;
}

// +xi for each agent who returns to its first strategy, and -xi for each who leaves it.
Sum sum_of_switches(SumBuilder& sum, const std::uint64_t* before, const std::uint64_t* after,
                    std::int64_t words) {
    const auto size = static_cast<std::uint32_t>(switches(before, after, words));
    sum.reset(size, 1);
    sum.add_group(size, 1);
    Term* term = sum.terms();
    const std::uint32_t row_bytes = sum.row_bytes();
    for (std::uint32_t word = 0; word < words; ++word) {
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

std::int64_t switches(const std::uint64_t* before, const std::uint64_t* after, std::int64_t words) {
    std::int64_t total = 0;
    for (std::int64_t word = 0; word < words; ++word) {
        total += __builtin_popcountll(before[word] ^ after[word]);
    }
    return total;
}

MemoryPolicy::MemoryPolicy(const Tiling& tiling, std::int64_t tiles, bool stored) {
    static const double cache = second_level_cache();
    const double tile = static_cast<double>(tiling.stride) * 8;
    const double bytes = tile * static_cast<double>(tiles);
    const bool in_order = stored && bytes > 3 * cache;
    access = !stored ? drawn_rows : in_order ? stored_rows_fetching_ahead : stored_rows;
    // The cache holds the chunk being added, the next one, and the terms, with room to spare.
    const auto chunks = in_order ? static_cast<std::int64_t>(tile / (0.22 * cache)) + 1 : 1;
    chunk_rows = (tiling.patterns - 1) / chunks + 1;
    // With few patterns, the transpose's tiles would be mostly padding, and a single tile is
    // counted as soon as recounted.
    worth_transposing = stored && tiles > 1 && bytes <= 0x1p29 && tiling.patterns >= 256;
    // Counting is cheap while it finds the tile in the cache.
    few_switches = tile < 0.6 * cache ? 0.25 : 0.5;
}

Engine::Engine(const Tiling& tiling, const StrategyPair& source, const Variant& variant,
               const MemoryPolicy& policy, Team& team, InterruptPoll& poll)
    : variant_(&variant),
      policy_(policy),
      shared_(new Shared{{{tiling, source, policy.access != drawn_rows}, {}}, {}}) {
    // A tile is first touched by the thread that will play it, which puts it in that thread's
    // memory.
    Matrix& direct = shared_->direct;
    team.run(direct.matrix.stored() ? tiling.tiles : 0, false, poll, [&](Scheduler& scheduler) {
        while (scheduler.next()) direct.matrix.fill(scheduler.task);
    });
    if (tiling.has_tail()) direct.tail.emplace(direct.matrix);
}

void Engine::score(std::int64_t tile, const std::uint64_t* next, const Sum& sum,
                   double* increments) const {
    if (shared_->direct.tail && tile == matrix().tiles - 1) {
        *increments = shared_->direct.tail->score(sum);
    } else {
        variant_->score[policy_.access](matrix().tile(tile, next), sum, increments);
    }
}

void Engine::count(std::int64_t tile, const std::uint64_t* second, std::int32_t* counts) const {
    if (shared_->direct.tail && tile == matrix().tiles - 1) {
        shared_->direct.tail->count(*second & 1, counts);
    } else {
        variant_->count[policy_.access](matrix().tile(tile), matrix().rows, second, counts);
    }
}

// No lock is held meanwhile, since the host is polled and may step a copy. Copies that get here at
// the same time each make a transpose, and all keep the first.
void Engine::transpose(Team& team, InterruptPoll& poll) {
    const Tiling tiling(matrix().patterns, matrix().agents, matrix().tile_words);
    if (!std::atomic_load(&shared_->transposed)) {
        const std::shared_ptr<Matrix> made(new Matrix{{tiling, {}, true}, {}});
        team.run(tiling.tiles, false, poll, [&](Scheduler& scheduler) {
            while (scheduler.next()) made->matrix.fill_transposed(scheduler.task, matrix());
        });
        if (tiling.has_tail()) made->tail.emplace(made->matrix);
        std::shared_ptr<const Matrix> none;
        std::atomic_compare_exchange_strong(&shared_->transposed, &none,
                                            std::shared_ptr<const Matrix>(made));
    }
    transposed_ = std::atomic_load(&shared_->transposed);
    switch_sums_.assign(team.largest(), SumBuilder(tiling));
}

void Engine::recount(const std::uint64_t* before, const std::uint64_t* after, std::int32_t* counts,
                     Team& team, InterruptPoll& poll) {
    const PackedMatrix& transposed = transposed_->matrix;
    const std::int64_t width = 64 * transposed.tile_words, patterns = matrix().patterns;
    const std::int64_t tasks = transposed.tiles - transposed.has_tail();
    team.run(tasks, false, poll, [&](Scheduler& scheduler) {
        const Sum sum = sum_of_switches(switch_sums_[scheduler.thread], before, after,
                                        words_for(matrix().agents));
        alignas(64) double changes[widest_tile];
        while (scheduler.next()) {
            variant_->score[stored_rows](transposed.tile(scheduler.task), sum, changes);
            const std::int64_t first = scheduler.task * width;
            const std::int64_t size = std::min(width, patterns - first);
            for (std::int64_t k = 0; k < size; ++k) {
                counts[first + k] += static_cast<std::int32_t>(changes[k]);
            }
            if (transposed_->tail && scheduler.task == tasks - 1)
                counts[patterns - 1] += static_cast<std::int32_t>(transposed_->tail->score(sum));
        }
    });
}

}  // namespace pymg

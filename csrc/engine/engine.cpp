#include "engine/engine.hpp"

#include <unistd.h>

#include <algorithm>

namespace pymg {
namespace {

// Tables hardly ever beat groups with more patterns than this. A PairIndex is twice as large as its
// matrix, and the more patterns it has, the nearer to the processor it must stay to be of use.
constexpr std::int64_t most_indexed_patterns = 640;
constexpr std::int64_t most_index_bytes(std::int64_t patterns) {
    return patterns <= 256 ? 1 << 26 : 1 << 22;
}
static_assert(most_indexed_patterns <= most_table_patterns);

constexpr std::int64_t most_transposed_bytes = 1 << 29;

// Returns the size of a core's second-level cache, in bytes.
double second_level_cache() {
#ifdef _SC_LEVEL2_CACHE_SIZE
    if (const long size = sysconf(_SC_LEVEL2_CACHE_SIZE); size > 0)
        return std::clamp(static_cast<double>(size), 0x1p18, 0x1p21);
#endif
    return 0x1p20;
}

// +xi for each agent who returns to its first strategy, and -xi for each who leaves it.
Sum sum_of_switches(SumBuilder& sum, const std::uint64_t* before, const std::uint64_t* after,
                    std::int64_t words, std::uint32_t size) {
    sum.reset(size, 1, 1);
    sum.add_band(1);
    sum.add_group(size, 1);
    sum.close_chunk(0, 0);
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

MemoryPolicy::MemoryPolicy(const Tiling& tiling, std::int64_t tiles, bool stored, bool may_index) {
    static const double cache = second_level_cache();
    const double tile = static_cast<double>(tiling.stride) * 8;
    const double bytes = tile * static_cast<double>(tiles);
    const bool in_order = stored && bytes > 3 * cache;
    access = !stored ? drawn_rows : in_order ? stored_rows_fetching_ahead : stored_rows;
    // The cache holds the chunk being added, the next one, and the terms. Below 270 kB the groups
    // get so short that it is better to spill into the next cache.
    const double chunk = std::max(0.22 * cache, 270e3);
    const auto chunks = in_order ? static_cast<std::int64_t>(tile / chunk) + 1 : 1;
    chunk_rows = (tiling.patterns - 1) / chunks + 1;

    indexed = stored && may_index && tiling.patterns <= most_indexed_patterns &&
              tiles * PairIndex::tile_bytes(tiling) <= most_index_bytes(tiling.patterns);

    // Counting costs as much as recounting this share of the agents. Recounting reads rows out of
    // order, which is dear outside the cache, unless counting has to read the tile again as well.
    const double share = !in_order ? 0.6 : tile < 4 * cache ? 0.25 : 0.4;
    // The transpose has whole tiles of patterns, and unpacking one costs as much as 64 switches.
    const Tiling transposed(tiling.patterns, tiles * 64 * tiling.tile_words, tiling.tile_words);
    const std::int64_t counted = tiles * tiling.rows / (transposed.tiles - transposed.has_tail());
    const bool fits = stored && 8 * transposed.tiles * transposed.stride <= most_transposed_bytes;
    few_switches = fits ? static_cast<std::int64_t>(share * counted) - 64 : -1;
}

Engine::Engine(const Tiling& tiling, const StrategyPair& source, const Variant& variant,
               const MemoryPolicy& policy, Team& team, InterruptPoll& poll)
    : variant_(&variant),
      policy_(policy),
      shared_(new Shared{{{tiling, source, policy.access != drawn_rows}, {}}, {}, {}}) {
    // A tile is first touched by the thread that will play it, which puts it in that thread's
    // memory.
    Matrix& direct = shared_->direct;
    team.run(direct.matrix.stored() ? tiling.tiles : 0, false, poll, [&](Scheduler& scheduler) {
        while (scheduler.next()) direct.matrix.fill(scheduler.task);
    });
    if (tiling.has_tail()) direct.tail.emplace(direct.matrix);
    if (policy.indexed) shared_->index.emplace(direct.matrix);
}

void Engine::score(std::int64_t tile, const std::uint64_t* next, const Sum& sum,
                   double* increments) const {
    if (shared_->direct.tail && tile == matrix().tiles - 1) {
        *increments = shared_->direct.tail->score(sum);
    } else if (sum.tables.digits > 0) {
        variant_->score_by_tables(shared_->index->tile(tile), sum.tables, sum.factor, increments);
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

Aligned<double> Engine::overlaps(std::int64_t agent, SumBuilder& builder) const {
    const PackedMatrix &direct = matrix(), &transposed = transposed_->matrix;
    const std::int64_t width = 64 * direct.tile_words, words = words_for(direct.patterns);
    Mask plus(words), minus(words);  // over patterns
    std::uint32_t size = 0;
    for (std::int64_t word = 0; word < words; ++word) {
        const std::uint64_t* first =
            transposed.row(word / direct.tile_words, agent, nullptr) + word % direct.tile_words;
        const std::uint64_t differ = first[direct.tile_words];
        plus[word] = differ & *first;
        minus[word] = differ & ~*first;
        size += __builtin_popcountll(differ);
    }
    const Sum sum = sum_of_switches(builder, plus.data(), minus.data(), words, size);
    Aligned<double> found(direct.tiles * width);
    for (std::int64_t tile = 0; tile < direct.tiles; ++tile)
        score(tile, direct.tile(tile).words, sum, &found[tile * width]);
    return found;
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
    const std::int64_t words = matrix().tiles * matrix().tile_words;
    const auto switches = static_cast<std::uint32_t>(variant_->switches(before, after, words));
    team.run(tasks, false, poll, [&](Scheduler& scheduler) {
        const Sum sum =
            sum_of_switches(switch_sums_[scheduler.thread], before, after, words, switches);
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

#include "engine/scalar_tail.hpp"

#include <algorithm>

namespace pymg {

ScalarTail::ScalarTail(const PackedMatrix& matrix)
    : row_shift_(__builtin_ctzll(8 * matrix.tile_words)), digits_(2 * matrix.rows) {
    std::uint64_t scratch[widest_row];
    for (std::int64_t pattern = 0; pattern < matrix.patterns; ++pattern) {
        const std::uint64_t* row = matrix.row(matrix.tiles - 1, pattern, scratch);
        const std::uint8_t one = row[0] & 1, two = one ^ (row[matrix.tile_words] & 1);
        buys_[0].push_back(one);
        buys_[1].push_back(two);
        if (one != two) where_[two].push_back(static_cast<std::int32_t>(pattern));
        digits_[2 * pattern] = 1 + one - two;
        digits_[2 * pattern + 1] = 1 - one + two;
    }
}

std::uint32_t ScalarTail::add_run(const Term* terms, Run run) const {
    std::uint32_t total = 0;
    for (const Term *term = terms + run.first, *end = term + 4 * run.blocks; term != end;
         term += 4) {
        for (int k = 0; k < 4; ++k)
            total += digits_[(term[k].offset >> row_shift_) - term[k].negate];
    }
    return total;
}

double ScalarTail::score(const Sum& sum) const {
    if (const OneBand band = sum.one_band; band.levels) {
        std::int64_t totals[2] = {};
        for (const int side : {0, 1}) {
            for (const std::int32_t pattern : where_[side])
                totals[side] += band.weight_at[band.levels[pattern]];
        }
        return sum.factor * (static_cast<double>(totals[0] - totals[1]) * band.scale);
    }
    double result = 0;
    const Pair *short_pair = sum.short_pairs, *long_pair = sum.long_pairs;
    const Chunk* chunk = sum.chunks;
    for (int first = 0; first < sum.band_count; first += bands_at_once) {
        const Band* bands = sum.bands + first;
        const int count = std::min(sum.band_count - first, bands_at_once);
        std::uint32_t low[bands_at_once] = {}, high[bands_at_once] = {};
        const auto add = [&](const Pair& pair) {
            for (int half = 0; half < 2; ++half) {
                const std::uint32_t total = add_run(sum.terms, pair.runs[half]);
                low[chunk->band] += total * pair.low[half];
                high[chunk->band] += total * pair.high[half];
            }
        };
        for (; chunk < sum.chunks + bands[count - 1].chunks_end; ++chunk) {
            while (short_pair < sum.short_pairs + chunk->short_end) add(*short_pair++);
            while (long_pair < sum.long_pairs + chunk->long_end) add(*long_pair++);
        }
        for (int k = 0; k < count; ++k) {
            result += (static_cast<std::int32_t>(high[k] + bands[k].high_start) * 65536.0 +
                       static_cast<std::int32_t>(low[k] + bands[k].low_start)) *
                      bands[k].scale;
        }
    }
    return sum.factor * result;
}

void ScalarTail::count(bool second, std::int32_t* counts) const {
    const std::uint8_t* __restrict buys = buys_[second].data();
    for (std::size_t k = 0, size = buys_[0].size(); k < size; ++k) counts[k] += buys[k];
}

}  // namespace pymg

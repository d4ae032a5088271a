#include "engine/scalar_tail.hpp"

namespace pymg {

ScalarTail::ScalarTail(const PackedMatrix& matrix)
    : row_shift_(__builtin_ctzll(8 * matrix.tile_words)), digits_(2 * matrix.rows) {
    std::uint64_t scratch[widest_row];
    for (std::int64_t pattern = 0; pattern < matrix.patterns; ++pattern) {
        const std::uint64_t* row = matrix.row(matrix.tiles - 1, pattern, scratch);
        const std::uint8_t one = row[0] & 1, two = one ^ (row[matrix.tile_words] & 1);
        buys_[0].push_back(one);
        buys_[1].push_back(two);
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
    double result = 0;
    const Pair *short_pair = sum.short_pairs, *long_pair = sum.long_pairs;
    for (const Band* band = sum.bands; band < sum.bands_end; ++band) {
        std::uint32_t low = band->low_start, high = band->high_start;
        const auto add = [&](const Pair& pair) {
            for (int half = 0; half < 2; ++half) {
                const std::uint32_t total = add_run(sum.terms, pair.runs[half]);
                low += total * static_cast<std::int16_t>(pair.low >> 16 * half);
                high += total * static_cast<std::int16_t>(pair.high >> 16 * half);
            }
        };
        const Chunk& last = sum.chunks[band->chunks_end - 1];
        while (short_pair < sum.short_pairs + last.short_end) add(*short_pair++);
        while (long_pair < sum.long_pairs + last.long_end) add(*long_pair++);
        result += (static_cast<std::int32_t>(high) * 65536.0 + static_cast<std::int32_t>(low)) *
                  band->scale;
    }
    return sum.factor * result;
}

void ScalarTail::count(bool second, std::int32_t* counts) const {
    for (const std::uint8_t buys : buys_[second]) *counts++ += buys;
}

}  // namespace pymg

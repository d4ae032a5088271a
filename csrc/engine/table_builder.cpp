#include "engine/table_builder.hpp"

#include <cstdlib>
#include <cstring>

namespace pymg {

Tables TableBuilder::make(const Tiling& tiling, const OneBand& sum, int digits) {
    typedef std::uint32_t Four __attribute__((vector_size(16)));
    const std::size_t pairs = 4 * PairIndex::blocks(tiling);
    entries_.resize(16 * pairs * most_digits);
    const auto weight_of = [sum, patterns = tiling.patterns](std::int64_t pattern) {
        return pattern < patterns ? sum.weight_at[sum.levels[pattern]] : 0;
    };
    std::uint8_t* const entries = entries_.data();
    std::int64_t offset = 0;
    for (std::size_t pair = 0; pair < pairs; ++pair) {
        const std::int32_t first = weight_of(2 * pair), second = weight_of(2 * pair + 1);
        const std::uint32_t middle = std::abs(first) + std::abs(second);
        offset += middle;
        // The lanes run over the first pattern's xi, and the three vectors over the second's.
        const Four weight = Four{} + static_cast<std::uint32_t>(first);
        Four zero = middle + (weight & Four{0, 0, ~0u, 0}) - (weight & Four{~0u, 0, 0, 0});
        Four minus = zero - static_cast<std::uint32_t>(second);
        Four plus = zero + static_cast<std::uint32_t>(second);
        for (int digit = 0; digit < digits; ++digit) {
            constexpr std::uint32_t mask = (1 << digit_bits) - 1;
            const Four table = (minus & mask) | (zero & mask) << 8 | (plus & mask) << 16;
            std::memcpy(entries + 16 * (digit * pairs + pair), &table, sizeof table);
            minus >>= digit_bits, zero >>= digit_bits, plus >>= digit_bits;
        }
    }
    return {entries, static_cast<std::int64_t>(pairs / 4), digits, offset, sum.scale};
}

}  // namespace pymg

#include "engine/pair_index.hpp"

#include <cstring>

namespace pymg {
namespace {

typedef std::uint16_t Eight __attribute__((vector_size(16)));

// Returns xi + 1 for the eight agents whose bits are in this byte of a row.
Eight digits_at(const std::uint8_t* first, std::int64_t plane_bytes) {
    const Eight bit{1, 2, 4, 8, 16, 32, 64, 128};
    const std::uint16_t plus = first[0] & first[plane_bytes],
                        minus = ~first[0] & first[plane_bytes];
    return 1 - Eight((plus & bit) == bit) + Eight((minus & bit) == bit);
}

}  // namespace

PairIndex::PairIndex(const PackedMatrix& matrix)
    : tile_bytes_(tile_bytes(matrix)), bytes_((matrix.tiles - matrix.has_tail()) * tile_bytes_) {
    const std::int64_t width = 8 * matrix.tile_words;  // the bytes in a vector, or a row's plane
    std::uint8_t* to = bytes_.data();
    for (std::int64_t tile = 0; tile < matrix.tiles - matrix.has_tail(); ++tile) {
        const auto* rows = reinterpret_cast<const std::uint8_t*>(matrix.tile(tile).words);
        const auto digits = [&](std::int64_t pattern, std::int64_t byte) {
            if (pattern >= matrix.patterns) return Eight{} + 1;
            return digits_at(rows + 2 * width * pattern + byte, width);
        };
        const auto write_vector = [&](std::int64_t vector, std::int64_t pattern) {
            const auto pair = [&](std::int64_t byte) {
                return 4 * digits(pattern, byte) + digits(pattern + 1, byte);
            };
            for (std::int64_t k = 0; k < width / 16; ++k, to += sizeof(Eight)) {
                const std::int64_t byte = vector * width / 8 + k;
                const Eight bytes = pair(byte) | pair(byte + width / 16) << 8;
                std::memcpy(to, &bytes, sizeof bytes);
            }
        };
        for (int half = 0; half < 2; ++half) {
            for (std::int64_t block = 0; block < blocks(matrix); ++block) {
                for (int k = 0; k < 16; ++k) write_vector(4 * half + k / 4, 8 * block + k % 4 * 2);
            }
        }
    }
}

}  // namespace pymg

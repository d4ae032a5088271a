#include "engine/packed_matrix.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <new>

#include "engine/random.hpp"

namespace pymg {
namespace {

// Rows are read in scattered order, which would miss the TLB all the time on small pages.
void* allocate(std::size_t bytes) {
    constexpr std::size_t huge_page = 2 << 20;
    const std::size_t alignment = bytes >= huge_page / 4 ? huge_page : 64;
    bytes = (bytes + alignment - 1) / alignment * alignment;
    void* memory = nullptr;
    if (posix_memalign(&memory, alignment, bytes) != 0) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (alignment == huge_page) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return memory;
}

void transpose(std::uint64_t (&square)[64]) {
    for (int shift = 1; shift < 64; shift *= 2) {
        const std::uint64_t mask = ~0ull / ((1ull << shift) + 1);
        for (int block = 0; block < 64; block += 2 * shift) {
            for (int k = block; k < block + shift; ++k) {
                const std::uint64_t swapped = ((square[k] >> shift) ^ square[k + shift]) & mask;
                square[k + shift] ^= swapped;
                square[k] ^= swapped << shift;
            }
        }
    }
}

}  // namespace

Tiling::Tiling(std::int64_t agents_, std::int64_t patterns_, std::int64_t tile_words_)
    : agents(agents_),
      patterns(patterns_),
      tile_words(tile_words_),
      tiles((words_for(agents) + tile_words - 1) / tile_words),
      rows(patterns / 8 * 8 + 8),
      stride(rows * 2 * tile_words) {}

void Tiling::write_blank_rows(std::uint64_t* tile) const {
    for (std::uint64_t* row = tile + patterns * 2 * tile_words; row < tile + stride;) {
        row = std::fill_n(std::fill_n(row, tile_words, 0), tile_words, ~0ull);
    }
}

PackedMatrix::PackedMatrix(const Tiling& tiling, const StrategyPair& source, bool stored)
    : Tiling(tiling), source_(source) {
    if (stored) bits_.reset(static_cast<std::uint64_t*>(allocate(tiles * stride * 8)));
}

void PackedMatrix::write_row(std::int64_t index, std::int64_t pattern, std::uint64_t* row) const {
    const auto reader = [=](const Strategy& strategy) {
        return [=, stream = Stream{strategy.key}.branch(2 * pattern)](std::int64_t word) {
            return strategy.given ? strategy.given[pattern * strategy.pitch + word] : stream[word];
        };
    };
    const auto first = reader(source_.first), second = reader(source_.second);
    for (std::int64_t w = 0; w < tile_words; ++w) {
        const std::int64_t word = index * tile_words + w, left = agents - 64 * word;
        row[w] = row[tile_words + w] = 0;
        if (left <= 0) continue;
        const std::uint64_t present = left >= 64 ? ~0ull : (1ull << left) - 1;
        row[w] = first(word) & present;
        row[tile_words + w] = source_.opposite ? present : (row[w] ^ second(word)) & present;
    }
}

void PackedMatrix::fill(std::int64_t index) {
    std::uint64_t* const words = &bits_[index * stride];
    for (std::int64_t pattern = 0; pattern < patterns; ++pattern) {
        write_row(index, pattern, words + pattern * 2 * tile_words);
    }
    write_blank_rows(words);
}

void PackedMatrix::fill_transposed(std::int64_t index, const PackedMatrix& source) {
    std::fill_n(&bits_[index * stride], stride, 0);
    write_blank_rows(&bits_[index * stride]);
    const std::int64_t begin = 64 * tile_words * index,
                       end = std::min(begin + 64 * tile_words, agents);
    for (std::int64_t row = 0; row < patterns; row += 64) {
        for (std::int64_t column = begin; column < end; column += 64) {
            for (const std::int64_t plane : {std::int64_t{0}, tile_words}) {
                std::uint64_t square[64] = {};
                const std::uint64_t* from =
                    &source.bits_[source.position(column, row / 64) + plane];
                std::uint64_t* to = &bits_[position(row, column / 64) + plane];
                for (int k = 0; k < 64 && column + k < agents; ++k)
                    square[k] = from[2 * tile_words * k];
                transpose(square);
                for (int k = 0; k < 64 && row + k < patterns; ++k)
                    to[2 * tile_words * k] = square[k];
            }
        }
    }
}

Tile PackedMatrix::tile(std::int64_t index, const std::uint64_t* next) const {
    return {stored() ? &bits_[index * stride] : nullptr,
            next,
            {source_.first.key, source_.second.key, source_.opposite, index * tile_words, agents,
             patterns}};
}

Row PackedMatrix::whole_row(std::int64_t pattern, std::uint64_t* scratch) const {
    if (stored()) return {&bits_[pattern * 2 * tile_words], stride};
    for (std::int64_t index = 0; index < tiles; ++index) {
        write_row(index, pattern, scratch + index * 2 * tile_words);
    }
    return {scratch, 2 * tile_words};
}

}  // namespace pymg

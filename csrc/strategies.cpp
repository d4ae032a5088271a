#include "strategies.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <new>
#include <vector>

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

Strategies::Strategies(std::int64_t agents_, std::int64_t patterns_, std::int64_t tile_words_)
    : agents(agents_),
      patterns(patterns_),
      tile_words(tile_words_),
      tiles((words_for(agents) + tile_words - 1) / tile_words),
      rows(patterns / 8 * 8 + 8),
      stride(rows * 2 * tile_words),
      bits_(static_cast<std::uint64_t*>(allocate(tiles * stride * sizeof(std::uint64_t)))) {}

template <class Source>
void Strategies::fill(std::int64_t index, Source source) {
    std::uint64_t* row = bits_.get() + index * stride;
    for (std::int64_t pattern = 0; pattern < patterns; ++pattern, row += 2 * tile_words) {
        const auto one = source(0, pattern), two = source(1, pattern);
        for (std::int64_t w = 0; w < tile_words; ++w) {
            const std::int64_t word = index * tile_words + w, left = agents - 64 * word;
            row[w] = row[tile_words + w] = 0;
            if (left <= 0) continue;
            const std::uint64_t present = left >= 64 ? ~0ull : (1ull << left) - 1;
            const std::uint64_t first = one[word];
            row[w] = first & present;
            row[tile_words + w] = (first ^ two[word]) & present;
        }
    }
    for (std::int64_t blank = patterns; blank < rows; ++blank) {
        row = std::fill_n(std::fill_n(row, tile_words, 0), tile_words, ~0ull);
    }
}

void Strategies::draw(std::int64_t index, Stream stream) {
    fill(index,
         [=](int which, std::int64_t pattern) { return stream.branch(2 * pattern + which); });
}

void Strategies::load(std::int64_t index, const std::uint64_t* plain) {
    fill(index, [&](int which, std::int64_t pattern) {
        return plain + (which * patterns + pattern) * words_for(agents);
    });
}

void Strategies::load_transposed(std::int64_t index, const Strategies& source) {
    const std::vector<std::uint64_t> zeros(words_for(agents));
    fill(index, [&](int, std::int64_t) { return zeros.data(); });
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

void Strategies::store(std::uint64_t* plain) const {
    const std::int64_t words = words_for(agents);
    for (std::int64_t pattern = 0; pattern < patterns; ++pattern) {
        for (std::int64_t word = 0; word < words; ++word) {
            const std::uint64_t* first = &bits_[position(pattern, word)];
            plain[pattern * words + word] = *first;
            plain[(patterns + pattern) * words + word] = *first ^ first[tile_words];
        }
    }
}

}  // namespace pymg

#include "strategies.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <new>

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
            row[w] = 0;
            row[tile_words + w] = ~0ull;
            if (left <= 0) continue;
            const std::uint64_t present = left >= 64 ? ~0ull : (1ull << left) - 1;
            const std::uint64_t first = one[word];
            row[w] = first & present;
            row[tile_words + w] = ~((first ^ two[word]) & present);
        }
    }
    std::fill_n(row, (rows - patterns) * 2 * tile_words, 0);
}

void Strategies::draw(std::int64_t index, Stream stream) {
    fill(index, [=](int which, std::int64_t pattern) { return stream.branch(2 * pattern + which); });
}

void Strategies::load(std::int64_t index, const std::uint64_t* plain) {
    fill(index, [&](int which, std::int64_t pattern) {
        return plain + (which * patterns + pattern) * words_for(agents);
    });
}

void Strategies::store(std::uint64_t* plain) const {
    const std::int64_t words = words_for(agents);
    for (std::int64_t pattern = 0; pattern < patterns; ++pattern) {
        for (std::int64_t word = 0; word < words; ++word) {
            const std::uint64_t* first =
                tile(word / tile_words) + pattern * 2 * tile_words + word % tile_words;
            plain[pattern * words + word] = *first;
            plain[(patterns + pattern) * words + word] = *first ^ ~first[tile_words];
        }
    }
}

}  // namespace pymg

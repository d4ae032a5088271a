#include "engine/sum_builder.hpp"

#include <algorithm>

namespace pymg {
namespace {

constexpr std::uint32_t blocks_for(std::uint32_t terms) { return (terms + 3) / 4; }

template <class T>
void make_room(std::vector<T>& list, std::size_t size) {
    if (list.size() < size) list.resize(size);
}

}  // namespace

SumBuilder::SumBuilder(const Tiling& tiling)
    : row_bytes_(static_cast<std::uint32_t>(16 * tiling.tile_words)),
      blank_{static_cast<std::uint32_t>(tiling.patterns) * row_bytes_, 0} {}

void SumBuilder::reset(std::size_t terms, std::size_t groups, std::size_t chunk_rows) {
    make_room(terms_, terms + 3 * groups + lookahead);
    make_room(short_.list, groups);
    make_room(long_.list, groups + terms / long_run);
    chunk_bytes_ = static_cast<std::uint32_t>(chunk_rows) * row_bytes_;
    chunks_.clear();
    bands_.clear();
    used_ = short_.runs = long_.runs = 0;
}

void SumBuilder::add_group(std::uint32_t size, std::int32_t weight) {
    if (size == 0) return;
    const std::int32_t high = (weight + 32768) >> 16, low = weight - 65536 * high;
    for (std::uint32_t done = 0; weight != 0 && done < size; done += long_run) {
        const std::uint32_t run = std::min<std::uint32_t>(size - done, long_run);
        (run <= short_run ? short_ : long_).add({used_ + done, blocks_for(run)}, low, high);
    }
    low_sum_ += size * static_cast<std::uint32_t>(low);
    high_sum_ += size * static_cast<std::uint32_t>(high);
    used_ += 4 * blocks_for(size);
    std::fill_n(&terms_[used_ - 4], 4, blank_);
}

void SumBuilder::close_chunk(std::size_t band, std::size_t row) {
    const std::uint64_t end = (row * row_bytes_ / chunk_bytes_ + 1) * chunk_bytes_;
    chunks_.push_back({short_.close(), long_.close(),
                       static_cast<std::uint32_t>(band % bands_at_once),
                       end < blank_.offset ? static_cast<std::uint32_t>(end) : 0});
    bands_[band].chunks_end = static_cast<std::uint32_t>(chunks_.size());
    bands_[band].low_start -= low_sum_;
    bands_[band].high_start -= high_sum_;
    low_sum_ = high_sum_ = 0;
}

Sum SumBuilder::finish(double factor) const {
    return {terms_.data(),
            short_.list.data(),
            long_.list.data(),
            chunks_.data(),
            bands_.data(),
            static_cast<int>(bands_.size()),
            chunk_bytes_,
            {},
            {},
            factor};
}

void SumBuilder::Pairs::add(Run run, std::int32_t low, std::int32_t high) {
    Pair& pair = list[runs / 2];
    const int half = runs++ % 2;
    pair.runs[half] = run;
    pair.low[half] = static_cast<std::int16_t>(low);
    pair.high[half] = static_cast<std::int16_t>(high);
}

// Completes the last pair with an empty run, and returns the number of pairs.
std::uint32_t SumBuilder::Pairs::close() {
    if (runs % 2) add({}, 0, 0);
    return runs / 2;
}

}  // namespace pymg

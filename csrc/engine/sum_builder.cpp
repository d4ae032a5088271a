#include "engine/sum_builder.hpp"

#include <algorithm>

namespace pymg {
namespace {

constexpr std::uint32_t blocks_for(std::uint32_t terms) { return (terms + 3) / 4; }

}  // namespace

SumBuilder::SumBuilder(const Tiling& tiling)
    : row_bytes_(static_cast<std::uint32_t>(16 * tiling.tile_words)),
      blank_{static_cast<std::uint32_t>(tiling.patterns) * row_bytes_, 0} {}

void SumBuilder::reset(std::size_t terms, std::size_t groups) {
    terms_.resize(std::max(terms_.size(), terms + 3 * groups + lookahead));
    start_band(1);
    short_.list.clear();
    long_.list.clear();
    chunks_.clear();
    bands_.clear();
    start_chunk(0, blank_.offset / row_bytes_);
    used_ = 0;
}

void SumBuilder::start_band(double scale) {
    lay_out_groups();
    close_band();
    band_.scale = scale;
}

void SumBuilder::start_chunk(std::uint32_t index, std::uint32_t rows) {
    chunk_bytes_ = rows * row_bytes_;
    const std::uint64_t end = std::uint64_t{index + 1} * chunk_bytes_;
    ahead_ = end < blank_.offset ? static_cast<std::uint32_t>(end) : 0;
}

void SumBuilder::add_group(std::uint32_t size, std::int32_t weight) {
    if (size == 0) return;
    if (weight != 0) groups_.push_back({used_, size, weight, ahead_});
    used_ += 4 * blocks_for(size);
    std::fill_n(&terms_[used_ - 4], 4, blank_);
}

void SumBuilder::lay_out_groups() {
    // Powers of two that all weights share go into the scale. Then a whole power of the bid mostly
    // has weights of 16 bits, which take half the multiplications.
    std::int32_t all = 1 << 30;
    for (const Group& group : groups_) all |= group.weight;
    const int shift = __builtin_ctz(all);
    band_.scale *= 1 << shift;

    for (const Group& group : groups_) {
        if (group.ahead != open_ahead_) close_chunk();
        open_ahead_ = group.ahead;
        const std::int32_t weight = group.weight >> shift;
        const std::int32_t high = (weight + 32768) >> 16, low = weight - 65536 * high;
        for (std::uint32_t done = 0; done < group.size; done += long_run) {
            const std::uint32_t run = std::min<std::uint32_t>(group.size - done, long_run);
            if (terms_in_band_ + run > most_terms_in_band) close_band();
            (run <= short_run ? short_ : long_)
                .add({group.first + done, blocks_for(run)}, low, high);
            terms_in_band_ += run;
            chunk_open_ = true;
            band_.low_start -= run * static_cast<std::uint32_t>(low);
            band_.high_start -= run * static_cast<std::uint32_t>(high);
        }
    }
    groups_.clear();
}

void SumBuilder::close_chunk() {
    if (chunk_open_) chunks_.push_back({short_.close(), long_.close(), open_ahead_});
    chunk_open_ = false;
}

void SumBuilder::close_band() {
    close_chunk();
    band_.chunks_end = static_cast<std::uint32_t>(chunks_.size());
    if (terms_in_band_ > 0) bands_.push_back(band_);
    band_.low_start = band_.high_start = terms_in_band_ = 0;
}

Sum SumBuilder::finish(double factor) {
    start_band(1);
    return {terms_.data(),     short_.list.data(),
            long_.list.data(), chunks_.data(),
            bands_.data(),     bands_.data() + bands_.size(),
            chunk_bytes_,      factor};
}

void SumBuilder::Pairs::add(Run run, std::int32_t low, std::int32_t high) {
    if (!half_full) list.push_back({});
    Pair& pair = list.back();
    pair.runs[half_full] = run;
    pair.low |= std::uint32_t{static_cast<std::uint16_t>(low)} << (16 * half_full);
    pair.high |= std::uint32_t{static_cast<std::uint16_t>(high)} << (16 * half_full);
    half_full = !half_full;
}

std::uint32_t SumBuilder::Pairs::close() {
    half_full = false;
    return static_cast<std::uint32_t>(list.size());
}

}  // namespace pymg

#include "engine/sum_builder.hpp"

#include <algorithm>

namespace pymg {
namespace {

// A band's totals are 32-bit, and each term adds at most 2^15 to them.
constexpr std::uint32_t most_terms_in_band = 65535;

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
    bands_.clear();
    used_ = 0;
}

void SumBuilder::start_band(double scale) {
    lay_out_groups();
    close_band();
    band_.scale = scale;
}

std::uint32_t SumBuilder::add_group(std::uint32_t size, std::int32_t weight) {
    const std::uint32_t first = used_;
    used_ += 4 * blocks_for(size);
    if (size > 0) std::fill_n(&terms_[used_ - 4], 4, blank_);
    if (weight != 0) groups_.push_back({first, size, weight});
    return first;
}

void SumBuilder::lay_out_groups() {
    // Powers of two that all weights share go into the scale. Then a whole power of the bid mostly
    // has weights of 16 bits, which take half the multiplications.
    std::int32_t all = 1 << 30;
    for (const Group& group : groups_) all |= group.weight;
    const int shift = __builtin_ctz(all);
    band_.scale *= 1 << shift;

    for (const Group& group : groups_) {
        const std::int32_t weight = group.weight >> shift;
        const std::int32_t high = (weight + 32768) >> 16, low = weight - 65536 * high;
        for (std::uint32_t done = 0; done < group.size; done += long_run) {
            const std::uint32_t run = std::min<std::uint32_t>(group.size - done, long_run);
            if (terms_in_band_ + run > most_terms_in_band) close_band();
            (run <= short_run ? short_ : long_)
                .add({group.first + done, blocks_for(run)}, low, high);
            terms_in_band_ += run;
            band_.low_start -= run * static_cast<std::uint32_t>(low);
            band_.high_start -= run * static_cast<std::uint32_t>(high);
        }
    }
    groups_.clear();
}

void SumBuilder::close_band() {
    band_.short_end = short_.close();
    band_.long_end = long_.close();
    if (terms_in_band_ > 0) bands_.push_back(band_);
    band_.low_start = band_.high_start = terms_in_band_ = 0;
}

Sum SumBuilder::finish(double factor) {
    start_band(1);
    return {terms_.data(),
            short_.list.data(),
            long_.list.data(),
            bands_.data(),
            bands_.data() + bands_.size(),
            factor};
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

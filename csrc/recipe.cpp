#include "recipe.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pymg {
namespace {

constexpr int weight_bits = 30;

// A band's totals are 32-bit, and each term adds at most 2^15 to them.
constexpr std::uint32_t most_terms_in_band = 65535;

constexpr std::uint32_t blocks_for(std::uint32_t terms) { return (terms + 3) / 4; }

}  // namespace

Recipe::Recipe(const Strategies& strategies)
    : patterns_(static_cast<std::uint32_t>(strategies.patterns)),
      row_words_(static_cast<std::uint32_t>(2 * strategies.tile_words)),
      // A band's largest weight is at least 2^29, and rounding moves any weight by at most 1/2.
      widest_ratio_(std::max(1.0, std::ldexp(0.9e-5, weight_bits) / std::sqrt(patterns_))),
      slots_(strategies.agents + 1) {}

Sum Recipe::prepare(const std::int32_t* counts, const Census& census, const ImpactTable& impact,
                    double factor) {
    form_groups(census, impact);
    sort_terms(counts);
    form_bands();
    return {terms_.data(), short_.list.data(),            long_.list.data(),
            bands_.data(), bands_.data() + bands_.size(), factor * impact.unit()};
}

// Walks inwards from the largest |A|, so that A and -A meet and |F| mostly falls.
void Recipe::form_groups(const Census& census, const ImpactTable& impact) {
    const double unit = impact.unit();
    groups_.clear();
    const std::int32_t *low = census.occupied.data(), *high = low + census.occupied.size();
    while (low < high) {
        const std::int32_t count = -impact.bid(*low) > impact.bid(high[-1]) ? *low++ : *--high;
        const double weight = std::fabs(impact[count]) / unit;
        if (groups_.empty() || groups_.back().weight != weight) groups_.push_back({weight, 0, 0});
        groups_.back().size += census.patterns_at[count];
        slots_[count] = {static_cast<std::uint32_t>(groups_.size() - 1), impact[count] < 0 ? ~0u : 0};
    }
}

void Recipe::sort_terms(const std::int32_t* counts) {
    const Term blank{patterns_ * row_words_, 0};
    terms_.resize(std::max(terms_.size(), patterns_ + 3 * groups_.size()));
    cursors_.clear();
    std::uint32_t end = 0;
    for (Group& group : groups_) {
        cursors_.push_back(group.first = end);
        end += 4 * blocks_for(group.size);
        std::fill_n(&terms_[end - 4], 4, blank);
    }
    const std::uint32_t patterns = patterns_, row_words = row_words_;
    for (std::uint32_t pattern = 0; pattern < patterns; ++pattern) {
        const Slot slot = slots_[counts[pattern]];
        terms_[cursors_[slot.group]++] = {pattern * row_words, slot.negate};
    }
}

void Recipe::form_bands() {
    short_.list.clear();
    long_.list.clear();
    bands_.clear();
    const auto idle = [](const Group& group) { return group.weight == 0; };
    const Group* const last = groups_.data() + (std::remove_if(groups_.begin(), groups_.end(), idle) -
                                                groups_.begin());
    for (const Group *begin = groups_.data(), *end = begin; begin < last; begin = end) {
        double largest = begin->weight, smallest = largest;
        while (++end < last &&
               std::max(largest, end->weight) / widest_ratio_ <= std::min(smallest, end->weight)) {
            largest = std::max(largest, end->weight);
            smallest = std::min(smallest, end->weight);
        }
        add_band(begin, end, largest);
    }
}

void Recipe::add_band(const Group* begin, const Group* end, double largest) {
    const double scale = std::max(std::ldexp(1.0, std::ilogb(largest) + 1 - weight_bits),
                                  std::numeric_limits<double>::denorm_min());
    std::uint32_t terms = 0, low_start = 0, high_start = 0;  // these wrap around, as the totals do
    const auto close = [&] {
        bands_.push_back({short_.close(), long_.close(), low_start, high_start, scale});
        terms = low_start = high_start = 0;
    };
    for (const Group* group = begin; group < end; ++group) {
        const auto weight = static_cast<std::int32_t>(group->weight / scale + 0.5);
        const std::int32_t high = (weight + 32768) >> 16, low = weight - 65536 * high;
        for (std::uint32_t done = 0; done < group->size; done += long_run) {
            const std::uint32_t size = std::min<std::uint32_t>(group->size - done, long_run);
            if (terms + size > most_terms_in_band) close();
            (size <= short_run ? short_ : long_).add({group->first + done, blocks_for(size)}, low, high);
            terms += size;
            low_start -= size * static_cast<std::uint32_t>(low);
            high_start -= size * static_cast<std::uint32_t>(high);
        }
    }
    close();
}

void Recipe::Pairs::add(Run run, std::int32_t low, std::int32_t high) {
    if (!half_full) list.push_back({});
    Pair& pair = list.back();
    pair.runs[half_full] = run;
    pair.low |= std::uint32_t{static_cast<std::uint16_t>(low)} << (16 * half_full);
    pair.high |= std::uint32_t{static_cast<std::uint16_t>(high)} << (16 * half_full);
    half_full = !half_full;
}

std::uint32_t Recipe::Pairs::close() {
    half_full = false;
    return static_cast<std::uint32_t>(list.size());
}

}  // namespace pymg

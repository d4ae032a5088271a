#include "engine/couplings.hpp"

#include <algorithm>
#include <utility>

namespace pymg {
namespace {

// A coupling has the standard deviation sqrt(p) / 2. With more patterns, many would exceed a byte.
constexpr std::int64_t most_coupled_patterns = 8000;

// Correlated strategies have more couplings than this beyond a byte, and ordinary steps are
// quicker.
constexpr std::int64_t most_excesses_in_row = 16;

// Calls visit(agent) for each set bit of one word of a mask.
template <class Visit>
void for_each_agent(std::int64_t word, std::uint64_t bits, Visit visit) {
    for (; bits; bits &= bits - 1) visit(64 * word + __builtin_ctzll(bits));
}

}  // namespace

bool Couplings::suit(const Tiling& tiling) {
    return tiling.agents <= most_coupled_agents && tiling.patterns <= most_coupled_patterns;
}

// Costs are counted in bytes read. A switch costs a byte for each agent. An ordinary step costs 1.5
// times the two bits of each entry of its matrix, and planning its sum costs 400 p + 60,000 more.
Couplings::Couplings(const Tiling& tiling, const Variant& variant, int threads)
    : variant_(&variant),
      size_(64 * words_for(tiling.agents)),
      few_switches_(
          (3 * tiling.agents * tiling.patterns / 8 / threads + 400 * tiling.patterns + 60'000) /
          size_),
      excesses_(tiling.agents),
      made_(words_for(tiling.agents)),
      sum_(tiling) {}

void Couplings::remember(const Mask& played, const double* increments, double unit) {
    std::swap(newer_, older_);
    newer_.played = played;
    newer_.totals.resize(size_);
    const double inverse = 1 / unit, rounder = 0x1.8p52;  // adding it rounds to a whole number
    for (std::int64_t i = 0; i < size_; ++i)
        newer_.totals[i] = static_cast<std::int32_t>(increments[i] * inverse + rounder - rounder);
}

bool Couplings::score(const Mask& played, const Engine& engine, double unit, double* increments,
                      InterruptPoll& poll) {
    if (older_.totals.empty()) return false;
    const auto distance = [&](const Known& known) {
        return variant_->switches(known.played.data(), played.data(),
                                  static_cast<std::int64_t>(played.size()));
    };
    const std::int64_t from_newer = distance(newer_), from_older = distance(older_);
    if (std::min(from_newer, from_older) > few_switches_) return false;
    if (from_newer < from_older) older_ = newer_;
    const std::uint64_t *const before = older_.played.data(), *const after = played.data();
    for (std::int64_t word = 0; word < size_ / 64; ++word) {
        for_each_agent(word, (before[word] ^ after[word]) & ~made_[word], [&](std::int64_t agent) {
            poll.check();
            make_row(agent, engine);
        });
        if (excess_count_ > most_excesses_in_row * size_) {
            few_switches_ = -1;  // for good
            rows_ = Aligned<std::uint8_t>();
            excesses_.clear();
            return false;
        }
    }

    std::int32_t* const totals = older_.totals.data();
    const std::uint8_t* const rows = rows_.data();
    Term switches[most_switches], *end = switches;
    for (std::int64_t word = 0; word < size_ / 64; ++word) {
        const std::uint64_t second = after[word];
        for_each_agent(word, before[word] ^ second, [&](std::int64_t agent) {
            const std::int32_t negate = -static_cast<std::int32_t>(second >> agent % 64 & 1);
            *end++ = {static_cast<std::uint32_t>(agent * size_),
                      static_cast<std::uint32_t>(negate)};
            for (const Excess excess : excesses_[agent])
                totals[excess.agent] += (2 * excess.amount ^ negate) - negate;
        });
        if (end - switches > most_switches - 64 || word == size_ / 64 - 1) {
            variant_->add_switches(rows, switches, end - switches, size_, totals, unit, increments);
            end = switches;
        }
    }
    older_.played = played;
    std::swap(newer_, older_);
    return true;
}

void Couplings::make_row(std::int64_t agent, const Engine& engine) {
    const Aligned<double> couplings = engine.overlaps(agent, sum_);
    excesses_[agent].clear();  // of an attempt that ran out of memory
    rows_.resize(excesses_.size() * size_);
    std::uint8_t* const row = &rows_[agent * size_];
    for (std::int64_t first = 0; first < size_; first += 64) {
        std::int16_t whole[64], kept[64], excess = 0;
        for (int k = 0; k < 64; ++k) {
            whole[k] = static_cast<std::int16_t>(couplings[first + k]);
            kept[k] = std::clamp<std::int16_t>(whole[k], -128, 127);
            excess |= whole[k] ^ kept[k];
        }
        for (int k = 0; k < 32; ++k) {
            row[first + 2 * k] = static_cast<std::uint8_t>(128 + kept[k]);
            row[first + 2 * k + 1] = static_cast<std::uint8_t>(128 + kept[32 + k]);
        }
        for (int k = 0; excess && k < 64; ++k) {
            if (whole[k] != kept[k])
                excesses_[agent].push_back({static_cast<int>(first + k), whole[k] - kept[k]});
        }
    }
    excess_count_ += static_cast<std::int64_t>(excesses_[agent].size());
    made_[agent / 64] |= std::uint64_t{1} << agent % 64;
}

}  // namespace pymg

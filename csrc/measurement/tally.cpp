#include "measurement/tally.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace pymg {
namespace {

// The largest sum of squared deviations from `mean` that any one pattern has.
double largest_square(const Played& played, double mean) {
    if (!played.round_patterns) {
        const auto& occupied = played.histogram.occupied;
        const double farthest = std::max(mean - occupied.front(), occupied.back() - mean);
        return farthest * farthest;
    }
    std::vector<double> squares(played.patterns);
    for (std::int64_t round = 0; round < played.patterns; ++round) {
        const double deviation = played.levels[round] - mean;
        squares[played.round_patterns[round]] += deviation * deviation;
    }
    return *std::max_element(squares.begin(), squares.end());
}

std::array<double, Tally::moments> bid_moments(const Played& played) {
    const BidHistogram& histogram = played.histogram;
    const double rounds = static_cast<double>(played.patterns);
    const double agents = static_cast<double>(played.lattice.agents);
    const int spacing = played.lattice.spacing;
    std::int64_t total = 0;
    for (const std::int32_t level : histogram.occupied) {
        total += std::int64_t{level} * histogram.patterns_at[level];
    }
    const double mean = static_cast<double>(total) / rounds;
    double second = 0, fourth = 0;
    for (const std::int32_t level : histogram.occupied) {
        const double square = (level - mean) * (level - mean);
        second += histogram.patterns_at[level] * square;
        fourth += histogram.patterns_at[level] * square * square;
    }
    const double unit =
        spacing * spacing / agents;  // the square of the distance between neighbouring bids
    return {(spacing * mean - agents) / std::sqrt(agents), second / rounds * unit,
            fourth / rounds * unit * unit, second > 0 ? largest_square(played, mean) / second : 0};
}

template <class T>
void append(T* series, std::int64_t row, const T* values, std::int64_t size) {
    if (series && values) std::copy_n(values, size, series + row * size);
}

}  // namespace

void Tally::add_bids(const Played& played) {
    const std::int64_t patterns = played.patterns;
    const auto values = bid_moments(played);
    for (int k = 0; k < moments; ++k) moment_sums[k] += values[k];
    for (const std::int32_t level : played.histogram.occupied) {
        bid_frequency[level] += played.histogram.patterns_at[level];
    }

    if (played.round_patterns) {
        for (std::int64_t round = 0; round < patterns; ++round) {
            pattern_sums[played.round_patterns[round]] += played.levels[round];
            ++pattern_rounds[played.round_patterns[round]];
        }
    } else {  // pattern_rounds would only count the steps
        for (std::int64_t pattern = 0; pattern < patterns; ++pattern) {
            pattern_sums[pattern] += static_cast<std::uint32_t>(played.levels[pattern]);
        }
    }

    const std::int64_t row = played.time - start;
    append(moment_series, row, values.data(), moments);
    append(bid_series, row, played.opening_levels, patterns);
    append(round_bids, row, played.levels, patterns);
    append(round_patterns, row, played.round_patterns, patterns);
}

void Tally::add_choices(const Played& played, const Population& population, std::int64_t words) {
    const Agents& agents = population.agents;
    const Rule& rule = agents.rule();
    const bool online = played.round_patterns;
    for (int a = 0; a < rule.rivals; ++a) {
        const std::int64_t from = a * rule.stride, to = a * words + population.first_word;
        const std::uint64_t *chosen = &agents.now().played[from], *best = &agents.now().best[from];
        const std::int64_t size = words_for(rule.agents), pitch = mask_words;
        for (std::int64_t w = 0; w < size; ++w) {
            ever_best[to + w] |= online ? agents.ever_best()[from + w] : best[w];
            ever_beaten[to + w] |= online ? agents.ever_beaten()[from + w] : ~best[w];
            add_to_planes(chosen[w], played_steps + to + w, pitch);
            if (online && played_rounds)
                agents.round_plays().add_to(from + w, played_rounds + to + w, pitch);
        }
        if (decision_series)
            std::copy_n(chosen, size, decision_series + (played.time - start) * pitch + to);
    }
}

double bids_times_price(const Played& played, const std::int32_t* own_levels, std::int64_t agents) {
    const Lattice& lattice = played.lattice;
    double products = 0, bids = 0;
    for (std::int64_t k = 0; k < played.patterns; ++k) {
        const auto own =
            static_cast<double>(std::int64_t{lattice.spacing} * own_levels[k] - agents);
        products += own * static_cast<double>(std::int64_t{lattice.spacing} * played.levels[k] -
                                              lattice.agents);
        bids += own;
    }
    return products / std::sqrt(static_cast<double>(lattice.agents)) + played.external_bid * bids;
}

}  // namespace pymg

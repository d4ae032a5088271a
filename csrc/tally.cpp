#include "tally.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "strategies.hpp"

namespace pymg {
namespace {

// The largest sum of squared deviations from `mean` that any one pattern has.
double largest_square(const Played& played, double mean) {
    if (!played.round_patterns) {
        const auto& occupied = played.census.occupied;
        const double farthest = std::max(mean - occupied.front(), occupied.back() - mean);
        return farthest * farthest;
    }
    std::vector<double> squares(played.patterns);
    for (std::int64_t round = 0; round < played.patterns; ++round) {
        const double deviation = played.bids[round] - mean;
        squares[played.round_patterns[round]] += deviation * deviation;
    }
    return *std::max_element(squares.begin(), squares.end());
}

std::array<double, Tally::moments> bid_moments(const Played& played) {
    const Census& census = played.census;
    const double rounds = static_cast<double>(played.patterns);
    const double agents = static_cast<double>(played.agents);
    std::int64_t total = 0;
    for (const std::int32_t count : census.occupied) {
        total += std::int64_t{count} * census.patterns_at[count];
    }
    const double mean = static_cast<double>(total) / rounds;
    double second = 0, fourth = 0;
    for (const std::int32_t count : census.occupied) {
        const double square = (count - mean) * (count - mean);
        second += census.patterns_at[count] * square;
        fourth += census.patterns_at[count] * square * square;
    }
    const double unit = 4 / agents;  // the square of the distance between neighbouring bids
    return {(2 * mean - agents) / std::sqrt(agents), second / rounds * unit,
            fourth / rounds * unit * unit, second > 0 ? largest_square(played, mean) / second : 0};
}

template <class T>
void append(T* series, std::int64_t row, const T* values, std::int64_t size) {
    if (series) std::copy_n(values, size, series + row * size);
}

}  // namespace

void Tally::add(const Played& played) {
    const std::int64_t words = words_for(played.agents), patterns = played.patterns;
    const auto values = bid_moments(played);
    for (int k = 0; k < moments; ++k) moment_sums[k] += values[k];
    for (const std::int32_t count : played.census.occupied) {
        bid_frequency[count] += played.census.patterns_at[count];
    }

    if (played.round_patterns) {
        for (std::int64_t round = 0; round < patterns; ++round) {
            pattern_sums[played.round_patterns[round]] += played.bids[round];
            ++pattern_rounds[played.round_patterns[round]];
        }
    } else {  // pattern_rounds would only count the steps
        for (std::int64_t pattern = 0; pattern < patterns; ++pattern) {
            pattern_sums[pattern] += static_cast<std::uint32_t>(played.bids[pattern]);
        }
    }

    for (std::int64_t word = 0; word < words; ++word) {
        ever_negative[word] |= played.ever_negative[word];
        ever_positive[word] |= played.ever_positive[word];
        std::uint64_t* plane = second_steps + word;
        for (std::uint64_t carry = played.second[word]; carry; plane += words) {
            *plane ^= carry;
            carry &= ~*plane;
        }
    }

    const std::int64_t row = played.time - start;
    append(moment_series, row, values.data(), moments);
    append(decision_series, row, played.second, words);
    append(bid_series, row, played.opening_bids, patterns);
    append(round_bids, row, played.bids, patterns);
    append(round_patterns, row, played.round_patterns, patterns);
}

}  // namespace pymg

// How many patterns have each bid.
//
// A bid is known by its count, the number of agents who bid +1: A = A_e + (2 count - N) / sqrt(N).
// Only a few hundred counts occur in a step, so the work that follows is done once for each.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace pymg {

struct Census {
    explicit Census(std::int64_t agents) : patterns_at(agents + 1) {}

    void take(const std::int32_t* counts, std::int64_t patterns) {
        for (const std::int32_t count : occupied) patterns_at[count] = 0;
        std::int32_t* const at = patterns_at.data();
        std::int32_t lowest = counts[0], highest = counts[0];
        for (std::int64_t pattern = 0; pattern < patterns; ++pattern) {
            const std::int32_t count = counts[pattern];
            ++at[count];
            lowest = std::min(lowest, count);
            highest = std::max(highest, count);
        }
        occupied.resize(highest - lowest + 1);
        std::size_t found = 0;
        for (std::int32_t count = lowest; count <= highest; ++count) {
            occupied[found] = count;
            found += at[count] != 0;
        }
        occupied.resize(found);
    }

    std::vector<std::int32_t> patterns_at;  // by count
    std::vector<std::int32_t> occupied;     // the counts that occur, ascending
};

}  // namespace pymg

// From valuations to decisions.
#pragma once

#include <cstdint>

#include "random.hpp"

namespace pymg {

class Noise {
public:
    // A temperature of zero is no noise.
    Noise(bool multiplicative, double temperature);

    bool silent() const { return temperature_ == 0; }

    // Sets the bits of those agents from `begin` (a multiple of 64) to `end` who play their second
    // strategy. `negative` has the bits of q < 0, and an agent's luck is its number in `stream`.
    void decide(Stream stream, std::int64_t begin, std::int64_t end, const double* valuations,
                const std::uint64_t* negative, std::uint64_t* second) const;

private:
    bool multiplicative_;
    double temperature_;
    std::uint64_t error_threshold_;  // for multiplicative noise, out of 2^64
};

}  // namespace pymg

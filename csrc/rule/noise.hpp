// From the best option to the one that is played.
#pragma once

#include <cstdint>

#include "engine/random.hpp"
#include "isa/variant.hpp"

namespace pymg {

// Multiplicative noise is defined for two options only.
enum class NoiseRule { additive, multiplicative, logit };

class Noise {
public:
    // A temperature of zero is no noise.
    Noise(NoiseRule rule, double temperature);

    bool silent() const { return temperature_ == 0; }

    // Sets the masks `played` for the agents from `begin` (a multiple of 64) to `end`. Each has its
    // own positions in `stream`.
    void decide(Stream stream, const Rule& agents, std::int64_t begin, std::int64_t end,
                const double* valuations, const std::uint64_t* best, std::uint64_t* played) const;

private:
    void flip(Stream stream, std::int64_t begin, std::int64_t end, const double* valuations,
              std::uint64_t* played) const;
    void perturb(Stream stream, const Rule& agents, std::int64_t begin, std::int64_t end,
                 const double* valuations, std::uint64_t* played) const;

    NoiseRule rule_;
    double temperature_;
    std::uint64_t error_threshold_;  // for multiplicative noise, out of 2^64
};

}  // namespace pymg

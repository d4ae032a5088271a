// Noise, which leads from an agent's best option to the one that it plays.
//
// With two options and Gaussian noise, an agent plays against its valuation with the chance that a
// unit Gaussian exceeds |q| / T, or 1 / T if the noise is multiplicative. With more options it
// plays the best of the scores U_a + T z_a / sqrt(2), with Gaussian z_a. With logit noise it plays
// the best of U_a + T z_a, with Gumbel's z_a, and so option a with a chance proportional to exp(U_a
// / T).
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
    Noise(NoiseRule rule, double temperature, int options, const Variant& variant);

    bool silent() const { return temperature_ == 0; }

    // Sets the masks `played` for the agents from `begin` (a multiple of 64) to `end`. Each has its
    // own positions in `stream`.
    void decide(Stream stream, const Rule& rule, std::int64_t begin, std::int64_t end,
                const double* valuations, const std::uint64_t* best, std::uint64_t* played) const;

private:
    int choice(Stream stream, const Rule& rule, std::int64_t agent, const double* valuations,
               const std::uint64_t* best) const;

    const Variant* variant_;
    double temperature_;
    Perturbation perturbation_;
    bool multiplicative_;
    double scale_ = 0, chance_ = 0;  // as in Guess
};

}  // namespace pymg

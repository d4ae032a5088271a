// Sample paths of one of evolve's effective processes, held as an orthonormal basis over the
// samples. This shares nothing with the simulation's kernel.
//
// The agents' decisions and the bids' impacts F[A(t)] are treated alike. Brackets are averages over
// the samples:
//
//     signal(t) = Σ_k coordinates[t, k] basis_k        ⟨basis_j basis_k⟩ = δ_jk
//     overlaps[t, k] = ⟨signal(t) noise_k⟩
//
// There is one white noise_k for each basis vector of the *other* process. Mixed with that
// process's coordinates, the noises have its covariance. By Gaussian integration by parts, the
// overlaps are the signal's response to the noises. No covariance is inverted, so frozen paths do
// no harm: they add no basis vector.
//
// Neither the basis nor the noises are formed. The signals and the random numbers are stored as
// they come, and Gram–Schmidt acts on small matrices of weights, which saves passes over the paths.
#pragma once

#include <cmath>
#include <utility>

#include "vectors.hpp"

namespace pymg::dynamics {

// A remainder below this share of a signal is taken for rounding. One changed decision among 1e9
// paths still leaves a larger remainder.
constexpr double kNegligible = 1e-5;
// A basis vector that needs larger weights on the stored vectors would magnify their rounding.
constexpr double kLargestWeight = 10;

class Basis {
public:
    Basis(int64_t paths, const Vectors& storage)
        : paths_(paths), stored_(storage), signal_(2 * Vectors::words(paths)) {
        avoided_.push_back({signal_, {}, {}});
        std::fill_n(avoided_[0].vector.begin(), paths, 1.0f);
    }

    int64_t rank() const { return stored_.count(); }

    // Adds the next step's signal, and writes its rank() coordinates.
    void record(const double* values, double* coordinates) {
        // Signals may lie beyond the range of single precision.
        scale_ = 0;
        for (int64_t i = 0; i < paths_; ++i) scale_ = std::max(scale_, std::abs(values[i]));
        const double inverse = scale_ > 0 ? 1 / scale_ : 0;
        for (int64_t i = 0; i < paths_; ++i) signal_[i] = float(values[i] * inverse);

        Singles remainder = signal_;
        coordinates_.assign(rank(), 0);
        const double whole = std::sqrt(mean(remainder, remainder));
        // One pass is usually enough. Where little is new, the known part is subtracted first.
        for (double size = whole; size > kNegligible * whole;) {
            const Doubles parts = parts_of(remainder);
            add(coordinates_, 1, parts);
            const double fresh = std::sqrt(std::max(size * size - dot(parts, parts), 0.0));
            Doubles known = weights_.combination(parts, rank());
            if (std::sqrt(dot(known, known) + size * size) < kLargestWeight * fresh) {
                for (double& weight : known) weight /= -fresh;
                known.push_back(size / fresh);
                extend(remainder, 1 / size, std::move(known));
                coordinates_.push_back(fresh);
                break;
            }
            stored_.add_to(remainder, -1, known);
            size = std::sqrt(mean(remainder, remainder));
        }
        for (int64_t k = 0; k < rank(); ++k) coordinates[k] = scale_ * coordinates_[k];
    }

    // Turns Gaussian numbers into a noise to which all later noises are made orthogonal. It must be
    // called before the first signal is recorded.
    void constant_noise(const float* gaussians, double* noise) {
        Noise made = white_noise(gaussians);
        for (int64_t i = 0; i < paths_; ++i) noise[i] = made.vector[i] *= float(made.factor);
        avoided_.push_back({std::move(made.vector), {}, {}});
    }

private:
    friend class Noises;

    // A white noise, which stands for factor * (vector − Σ_k parts[k] basis_k)
    struct Noise {
        Singles vector;
        Doubles parts;
        double factor;
    };
    // A direction to which every noise is made exactly orthogonal: the vector of ones, or a
    // constant noise. A chance overlap with such a direction would never decay, so removing it
    // reduces the variance.
    struct Avoided {
        Singles vector;
        Doubles stored_overlaps, parts;
    };

    double mean(const Singles& a, const Singles& b) const { return dot(a, b) / double(paths_); }

    // Returns the overlap ⟨basis_k vector⟩ with each basis vector.
    Doubles parts_of(const Singles& vector) const {
        return weights_.times(stored_.overlaps(vector));
    }

    // Stores factor * vector, and adds the basis vector with these weights on the stored vectors.
    void extend(const Singles& vector, double factor, Doubles weights) {
        stored_.append(vector, factor);
        for (Avoided& direction : avoided_) {
            direction.stored_overlaps.push_back(factor * mean(direction.vector, vector));
            direction.parts.push_back(dot(weights, direction.stored_overlaps));
        }
        weights_.rows.push_back(std::move(weights));
    }

    // Removes from Gaussian numbers their parts along the basis and the avoided directions, and
    // scales the rest to its expected length.
    //
    // Each memory weight has a sampling error, which acts on the paths as extra noise along its
    // basis vector. With α bid paths for each agent path, that is just the noise taken out here.
    // Without this balance the bias of a population would grow as steps/paths.
    Noise white_noise(const float* gaussians) const {
        Singles vector(signal_.size());
        std::copy_n(gaussians, paths_, vector.begin());
        Doubles parts = parts_of(vector);
        const Doubles chance = avoided_amounts(vector, parts);
        for (size_t a = 0; a < chance.size(); ++a) {
            add(vector, -chance[a], avoided_[a].vector);
            add(parts, -chance[a], avoided_[a].parts);
        }
        const double expected = 1 - double(rank()) / double(paths_);
        const double factor = std::sqrt(expected / (mean(vector, vector) - dot(parts, parts)));
        return {std::move(vector), std::move(parts), factor};
    }

    // Returns the amount of each avoided direction in a vector, by a least-squares fit in the space
    // orthogonal to the basis. `parts` are the vector's overlaps with the basis.
    Doubles avoided_amounts(const Singles& vector, const Doubles& parts) const {
        const size_t count = avoided_.size();
        std::vector<Doubles> equations(count);
        for (size_t a = 0; a < count; ++a) {
            for (size_t b = 0; b < count; ++b)
                equations[a].push_back((a == b) - dot(avoided_[a].parts, avoided_[b].parts));
            equations[a].push_back(mean(avoided_[a].vector, vector) -
                                   dot(avoided_[a].parts, parts));
        }
        // Gauss–Jordan elimination. A direction that lies within the basis needs no avoiding.
        std::vector<size_t> pivots;
        for (size_t a = 0; a < count; ++a) {
            if (equations[a][a] < kNegligible) continue;
            pivots.push_back(a);
            for (size_t b = 0; b < count; ++b)
                if (b != a) add(equations[b], -equations[b][a] / equations[a][a], equations[a]);
        }
        Doubles amounts(count);
        for (size_t a : pivots) amounts[a] = equations[a][count] / equations[a][a];
        return amounts;
    }

    int64_t paths_;
    Vectors stored_;
    Ragged weights_;  // basis_k = Σ_j weights[k][j] stored_j
    std::vector<Avoided> avoided_;
    // The newest signal is scale_ * signal_, and signal_ has these coordinates.
    Singles signal_;
    Doubles coordinates_;
    double scale_ = 0;
};

// The white noises that drive the paths of a basis.
class Noises {
public:
    Noises(const Basis* basis, const Vectors& storage) : basis_(*basis), stored_(storage) {}

    int64_t count() const { return stored_.count(); }

    // Adds one more noise, made from a Gaussian number for each path.
    void draw(const float* gaussians) {
        Basis::Noise noise = basis_.white_noise(gaussians);
        stored_.append(noise.vector, noise.factor);
        for (double& part : noise.parts) part *= noise.factor;
        parts_.rows.push_back(std::move(noise.parts));
    }

    // Writes the count() overlaps of the basis's newest signal with the noises.
    void overlaps(double* found) const {
        const Doubles whole = stored_.overlaps(basis_.signal_);
        const Doubles within = parts_.times(basis_.coordinates_);
        for (int64_t k = 0; k < count(); ++k) found[k] = basis_.scale_ * (whole[k] - within[k]);
    }

    // Writes Σ_k noise_weights[k] noise_k − Σ_k memory_weights[k] basis_k for each path.
    void force(const Doubles& noise_weights, const Doubles& memory_weights, double* forces) const {
        Doubles along_basis = parts_.combination(noise_weights, basis_.rank());
        add(along_basis, 1, memory_weights);
        // The weights may lie beyond the range of single precision.
        const double size =
            std::sqrt(dot(noise_weights, noise_weights) + dot(along_basis, along_basis));
        Singles total(basis_.signal_.size());
        if (size > 0) {
            const Doubles on_stored = basis_.weights_.combination(along_basis, basis_.rank());
            basis_.stored_.add_to(total, -1 / size, on_stored);
            stored_.add_to(total, 1 / size, noise_weights);
        }
        for (int64_t i = 0; i < basis_.paths_; ++i) forces[i] = size * total[i];
    }

private:
    const Basis& basis_;
    Vectors stored_;
    Ragged parts_;  // noise_k = stored_k − Σ_j parts[k][j] basis_j
};

}  // namespace pymg::dynamics

// Growing lists of vectors: long ones over the paths, and short ones of weights.
#pragma once

#include <vector>

#include "products.hpp"

namespace pymg::dynamics {

// A number for each path, padded with zeros to the length that the products need.
using Singles = std::vector<float>;
using Doubles = std::vector<double>;

// Returns Σ a[i] b[i] over the length of a, in double precision.
template <typename Real>
double dot(const std::vector<Real>& a, const std::vector<Real>& b) {
    constexpr size_t kSums = 8;  // independent, so that they can be vectorised
    const size_t whole = a.size() / kSums * kSums;
    double sums[kSums] = {}, total = 0;
    for (size_t i = 0; i < whole; i += kSums)
        for (size_t k = 0; k < kSums; ++k) sums[k] += double(a[i + k]) * b[i + k];
    for (size_t i = whole; i < a.size(); ++i) total += double(a[i]) * b[i];
    for (double sum : sums) total += sum;
    return total;
}

// total += factor * term, over the length of the term.
template <typename Real>
void add(std::vector<Real>& total, double factor, const std::vector<Real>& term) {
    for (size_t i = 0; i < term.size(); ++i) total[i] += Real(factor) * term[i];
}

// A matrix whose rows end where their zeros begin.
struct Ragged {
    std::vector<Doubles> rows;

    Doubles times(const Doubles& vector) const {
        Doubles products;
        for (const Doubles& row : rows) products.push_back(dot(row, vector));
        return products;
    }

    Doubles combination(const Doubles& weights, size_t columns) const {
        Doubles total(columns);
        for (size_t k = 0; k < rows.size(); ++k) add(total, weights[k], rows[k]);
        return total;
    }
};

// Vectors are kept in single precision while they fit a processor's cache. Beyond that the time
// goes into reading them, so all are rounded to 16 bits. That changes the entries of a Gaussian
// vector by 4e-5 of their standard deviation.
class Vectors {
public:
    // `storage` has room for `cached` rows in single precision, or for all rows packed, and a cache
    // line to spare, so that rows can start on one.
    Vectors(int64_t paths, int64_t cached, uint32_t* storage, bool portable)
        : paths_(paths),
          words_(words(paths)),
          cached_(cached),
          rows_(storage + -(reinterpret_cast<uintptr_t>(storage) / sizeof *storage) % kLineWords),
          portable_(portable) {}

    static int64_t words(int64_t paths) {
        return (paths + 2 * kLineWords - 1) / (2 * kLineWords) * kLineWords;
    }

    int64_t count() const { return int64_t(units_.size()); }

    // Appends factor * vector to the list.
    void append(const Singles& vector, double factor) {
        const size_t bytes = vector.size() * sizeof(float);
        if (count() == cached_) {
            Singles earlier(vector.size());
            for (int64_t k = 0; k < cached_; ++k) {
                std::memcpy(earlier.data(), rows_ + 2 * k * words_, bytes);
                units_[k] *= pack(earlier.data(), words_, rows_ + k * words_);
            }
        }
        if (count() < cached_)
            std::memcpy(rows_ + 2 * count() * words_, vector.data(), bytes);
        else
            factor *= pack(vector.data(), words_, rows_ + count() * words_);
        units_.push_back(factor);
    }

    // Returns ⟨vectors[k] vector⟩, the mean over the paths, for each k.
    Doubles overlaps(const Singles& vector) const {
        Doubles means(units_.size());
        apply(rows_, count(), words_, vector.data(), means.data());
        for (size_t k = 0; k < means.size(); ++k) means[k] *= units_[k] / double(paths_);
        return means;
    }

    // total += factor * Σ_k weights[k] vectors[k]
    void add_to(Singles& total, double factor, const Doubles& weights) const {
        Singles scaled(units_.size());
        for (size_t k = 0; k < scaled.size(); ++k)
            scaled[k] = float(factor * weights[k] * units_[k]);
        apply(scaled.data(), rows_, count(), words_, total.data());
    }

private:
    template <typename... Arguments>
    void apply(Arguments... arguments) const {
        if (count() > cached_)
            multiply<true>(portable_, arguments...);
        else
            multiply<false>(portable_, arguments...);
    }

    int64_t paths_, words_, cached_;
    uint32_t* rows_;
    bool portable_;
    Doubles units_;  // a vector is its row times its unit
};

}  // namespace pymg::dynamics

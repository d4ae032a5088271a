// Lays out a weighted sum of rows as the runs, pairs and bands that a variant's `score` reads.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/packed_matrix.hpp"
#include "isa/variant.hpp"

namespace pymg {

class alignas(64) SumBuilder {
public:
    explicit SumBuilder(const Tiling& tiling);

    // Empties the sum, and makes room for this many terms in this many groups.
    void reset(std::size_t terms, std::size_t groups);

    // The groups that follow have weights in units of `scale`.
    void start_band(double scale);

    // Adds `size` terms of one weight, at most 2^30. Returns the index of the first, for the caller
    // to fill them in.
    std::uint32_t add_group(std::uint32_t size, std::int32_t weight);

    Term* terms() { return terms_.data(); }
    std::uint32_t row_bytes() const { return row_bytes_; }

    // The sum times `factor`, valid until the next reset.
    Sum finish(double factor);

private:
    struct Group {
        std::uint32_t first, size;
        std::int32_t weight;
    };

    // Runs, paired up as they come.
    struct Pairs {
        std::vector<Pair> list;
        bool half_full = false;

        void add(Run run, std::int32_t low, std::int32_t high);
        std::uint32_t close();
    };

    void lay_out_groups();
    void close_band();

    std::uint32_t row_bytes_;
    Term blank_;
    std::vector<Term> terms_;
    std::uint32_t used_ = 0;
    std::vector<Group> groups_;  // of the open band, yet to be laid out
    Pairs short_, long_;
    std::vector<Band> bands_;
    Band band_{};  // the open one; its starts wrap around, as the totals do
    std::uint32_t terms_in_band_ = 0;
};

}  // namespace pymg

// Lays out a weighted sum of rows as the runs, pairs, chunks and bands that a variant's `score`
// reads.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/packed_matrix.hpp"
#include "isa/variant.hpp"

namespace pymg {

class alignas(64) SumBuilder {
public:
    explicit SumBuilder(const Tiling& tiling);

    // Empties the sum, and makes room for this many terms in this many groups. The rows of a tile
    // are fetched `chunk_rows` at a time.
    void reset(std::size_t terms, std::size_t groups, std::size_t chunk_rows);

    // Adds a band, whose weights are in units of `scale`. Its totals must fit in 32 bits.
    void add_band(double scale) { bands_.push_back({0, 0, 0, scale}); }

    // Adds `size` terms of one weight, at most 2^30, to the open chunk. The caller then fills them
    // in, from the index that was next_term().
    std::uint32_t next_term() const { return used_; }
    void add_group(std::uint32_t size, std::int32_t weight);

    // Gives the groups since the last call to a band. Their rows lie in the chunk that has `row`.
    void close_chunk(std::size_t band, std::size_t row);

    Term* terms() { return terms_.data(); }
    std::uint32_t row_bytes() const { return row_bytes_; }

    // Returns the sum times `factor`, which is valid until the next reset.
    Sum finish(double factor) const;

private:
    // Runs, paired up as they come.
    struct Pairs {
        std::vector<Pair> list;
        std::uint32_t runs = 0;

        void add(Run run, std::int32_t low, std::int32_t high);
        std::uint32_t close();
    };

    std::uint32_t row_bytes_, chunk_bytes_ = 0;
    Term blank_;
    std::vector<Term> terms_;
    std::uint32_t used_ = 0;
    Pairs short_, long_;
    std::vector<Chunk> chunks_;
    std::vector<Band> bands_;
    std::uint32_t low_sum_ = 0, high_sum_ = 0;  // of the open chunk's weights; these wrap around
};

}  // namespace pymg

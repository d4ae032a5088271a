// Lays out a weighted sum of rows as the runs, pairs and bands that a variant's `score` reads.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/packed_matrix.hpp"
#include "isa/variant.hpp"

namespace pymg {

class alignas(64) SumBuilder {
public:
    // A band's totals are 32-bit, and each term adds at most 2^15 to them. One with more is split.
    static constexpr std::uint32_t most_terms_in_band = 65535;

    explicit SumBuilder(const Tiling& tiling);

    // Empties the sum, and makes room for this many terms in this many groups.
    void reset(std::size_t terms, std::size_t groups);

    // The groups that follow have weights in units of `scale`.
    void start_band(double scale);

    // Their rows lie in this chunk of a tile, which has `rows` of them. By default it is the whole.
    void start_chunk(std::uint32_t index, std::uint32_t rows);

    // Adds `size` terms of one weight, at most 2^30. The caller then fills them in, from the index
    // that was next_term().
    std::uint32_t next_term() const { return used_; }
    void add_group(std::uint32_t size, std::int32_t weight);

    Term* terms() { return terms_.data(); }
    std::uint32_t row_bytes() const { return row_bytes_; }

    // The sum times `factor`, valid until the next reset.
    Sum finish(double factor);

private:
    struct Group {
        std::uint32_t first, size;
        std::int32_t weight;
        std::uint32_t ahead;  // as in Chunk
    };

    // Runs, paired up as they come.
    struct Pairs {
        std::vector<Pair> list;
        bool half_full = false;

        void add(Run run, std::int32_t low, std::int32_t high);
        std::uint32_t close();
    };

    void lay_out_groups();
    void close_chunk();
    void close_band();

    std::uint32_t row_bytes_;
    Term blank_;
    std::vector<Term> terms_;
    std::uint32_t used_ = 0;
    std::vector<Group> groups_;  // of the open band, yet to be laid out
    Pairs short_, long_;
    std::vector<Chunk> chunks_;
    std::vector<Band> bands_;
    std::uint32_t chunk_bytes_ = 0, ahead_ = 0, open_ahead_ = 0;
    Band band_{};  // the open one; its starts wrap around, as the totals do
    std::uint32_t terms_in_band_ = 0;
    bool chunk_open_ = false;
};

}  // namespace pymg

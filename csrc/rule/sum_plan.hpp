// A step's sum over patterns of xi F, rearranged so that every tile can do it cheaply.
//
// There are two ways, which give the same bits. Usually the patterns of equal |F| form a group,
// whose xi are added before any multiplication. The groups are formed within each chunk of the
// patterns, so that a large tile is read from memory in order. With few patterns most groups would
// hold only one or two, and the sum is looked up in tables instead.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/sum_builder.hpp"
#include "engine/table_builder.hpp"
#include "rule/bid_histogram.hpp"
#include "rule/impact_table.hpp"
#include "rule/weights.hpp"

namespace pymg {

class SumPlan {
public:
    // `indexed_tiles` is the number of tiles that the sum is for, if they all have a PairIndex, and
    // otherwise zero.
    SumPlan(const Tiling& tiling, std::int64_t levels, std::int64_t chunk_rows,
            std::int64_t indexed_tiles);

    // Returns the sum times `factor`, which is valid until the next call. F must be finite at the
    // histogram's levels.
    Sum prepare(const std::int32_t* levels, const BidHistogram& histogram,
                const ImpactTable& impact, double factor);

private:
    bool tables_are_cheaper(const BidHistogram& histogram, int digits) const;

    void find_edges(const std::int32_t* levels, const BidHistogram& histogram, std::size_t rows);
    void find_ranks(const std::int32_t* levels, const BidHistogram& histogram);
    void lay_out_band(std::size_t band, std::size_t chunk);
    void place_terms(const std::int32_t* levels, const BidHistogram& histogram);

    Tiling tiling_;
    std::size_t chunk_rows_;
    std::int64_t indexed_tiles_;
    Weights weights_;
    std::vector<std::int32_t> weight_at_;  // by level, if there is one band
    std::vector<std::size_t> edges_;       // the first pattern of each chunk, and then p
    std::vector<std::uint32_t> ranks_;     // [edge][place]: the level's patterns before that edge

    // A slot holds Term::negate in its upper half. Its lower half, plus a pattern's rank, is the
    // index of that pattern's term.
    std::vector<std::uint64_t> slots_;     // [chunk][place]
    std::vector<std::uint64_t> by_level_;  // room for one number for each level of the lattice

    SumBuilder sum_;
    TableBuilder tables_;
};

}  // namespace pymg

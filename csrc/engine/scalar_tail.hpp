// The scalar tail of a matrix: an agent who has the last tile to itself.
//
// Markets are given an odd N such as 4097, so that no bid is zero. The last agent would then cost
// as much as a whole tile. Plain loops over a few bytes a pattern give the same bits for far less.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/packed_matrix.hpp"
#include "isa/variant.hpp"

namespace pymg {

class ScalarTail {
public:
    // The matrix must have a tail, and be filled.
    explicit ScalarTail(const PackedMatrix& matrix);

    // As a variant's `score` and `count`.
    double score(const Sum& sum) const;
    void count(bool second, std::int32_t* counts) const;

private:
    std::uint32_t add_run(const Term* terms, Run run) const;

    int row_shift_;                       // from a term's offset to twice its row
    std::vector<std::uint8_t> digits_;    // 1 + xi and 1 - xi for each row, or 0 if it is blank
    std::vector<std::uint8_t> buys_[2];   // by strategy and pattern
    std::vector<std::int32_t> where_[2];  // the patterns with xi = +1, and those with xi = -1
};

}  // namespace pymg

// The two products that a step needs of a ternary matrix xi: with a vector over patterns, which
// scores each agent, and with a mask over agents, which counts each pattern's bids.
//
// Most agents are frozen or alternate, so few decide otherwise than they did two steps ago. An
// agent who switches moves every count by -+xi: a sum of rows again, of the transposed matrix. That
// copy doubles the memory, so the largest markets go without.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "engine/aligned.hpp"
#include "engine/packed_matrix.hpp"
#include "engine/pair_index.hpp"
#include "engine/scalar_tail.hpp"
#include "engine/sum_builder.hpp"
#include "isa/variant.hpp"
#include "threads/team.hpp"

namespace pymg {

// How to read the matrices of a market, given their size.
struct MemoryPolicy {
    // `tiles` are those of all matrices. `may_index` tells whether a PairIndex could be used.
    MemoryPolicy(const Tiling& tiling, std::int64_t tiles, bool stored, bool may_index);

    Access access;
    std::int64_t chunk_rows;    // see Chunk
    bool indexed;               // whether each matrix has a PairIndex
    std::int64_t few_switches;  // up to which recounting beats counting; negative if it never does
};

// Copies share the matrix and its transpose, whichever of them makes that.
class Engine {
public:
    Engine(const Tiling& tiling, const StrategyPair& source, const Variant& variant,
           const MemoryPolicy& policy, Team& team, InterruptPoll& poll);

    const PackedMatrix& matrix() const { return shared_->direct.matrix; }

    // As the variant's functions. `next` is the tile that will probably be scored after this one.
    void score(std::int64_t tile, const std::uint64_t* next, const Sum& sum,
               double* increments) const;
    void count(std::int64_t tile, const std::uint64_t* second, std::int32_t* counts) const;

    // Returns the sum over patterns of xi times the xi of `agent`, for all agents in whole tiles.
    // It needs the transpose.
    Aligned<double> overlaps(std::int64_t agent, SumBuilder& builder) const;

    // A pattern's row, valid until the next call.
    Row row(std::int64_t pattern) {
        if (!matrix().stored()) drawn_row_.resize(2 * matrix().tiles * matrix().tile_words);
        return matrix().whole_row(pattern, drawn_row_.data());
    }

    void transpose(Team& team, InterruptPoll& poll);

    // Turns the counts for the decisions `before` into those for `after`. It needs the transpose.
    void recount(const std::uint64_t* before, const std::uint64_t* after, std::int32_t* counts,
                 Team& team, InterruptPoll& poll);

private:
    struct Matrix {
        PackedMatrix matrix;
        std::optional<ScalarTail> tail;
    };
    struct Shared {
        Matrix direct;
        std::optional<PairIndex> index;
        std::shared_ptr<const Matrix> transposed;  // read and written atomically
    };

    const Variant* variant_;
    MemoryPolicy policy_;
    std::shared_ptr<Shared> shared_;
    std::shared_ptr<const Matrix> transposed_;
    std::vector<SumBuilder> switch_sums_;  // by thread
    Mask drawn_row_;
};

}  // namespace pymg

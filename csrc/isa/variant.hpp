// The inner loops, compiled once for each instruction set, and the plain data that they read.
//
// The variants are built with flags such as -mavx2. They include no header of ours from outside
// isa/, and this one has no inline code: the linker may keep any one copy of an inline function,
// and an AVX2 copy would be an illegal instruction on an older node.
#pragma once

#include <cstdint>

namespace pymg {

// A row of xi in a weighted sum of rows, which SumBuilder lays out.
struct Term {
    std::uint32_t offset;  // of the row in a tile, in bytes
    std::uint32_t negate;  // all ones to subtract it
};

// Terms of one weight, padded with blank rows to blocks of four.
struct Run {
    std::uint32_t first, blocks;
};

// Two runs and their integer weights, 65536 high + low.
struct Pair {
    Run runs[2];
    std::int16_t low[2], high[2];
};

// Pairs of one band whose rows lie in one chunk of a tile, which is small enough for the
// second-level cache. While they are added, the next chunk is fetched in the order of memory.
struct Chunk {
    std::uint32_t short_end, long_end;  // where its pairs end in the two lists
    std::uint32_t band;                 // among those of its sweep
    std::uint32_t ahead;                // the offset to fetch from, or zero for the next tile
};

// Terms whose weights share a fixed-point scale. One sweep through a tile adds up this many bands.
constexpr int bands_at_once = 16;
struct Band {
    std::uint32_t chunks_end;             // one past the last chunk that it has
    std::uint32_t low_start, high_start;  // take the runs' sums from xi + 1 back to xi
    double scale;
};

constexpr int short_run = 7;   // terms at most, for a sum of xi + 1 in 4 bits
constexpr int long_run = 124;  // and in 8 bits
constexpr int lookahead = 40;  // rows are fetched this many terms early, so as many follow the last

// A weighted sum of rows as one table for each pair of patterns and each digit. With the weights w
// and w', the entry 4 (xi + 1) + (xi' + 1) holds a digit of xi w + xi' w' + |w| + |w'|.
struct Tables {
    const std::uint8_t* entries;  // [digit][block of 4 pairs][pair][16 entries]
    std::int64_t blocks;
    int digits;
    std::int64_t offset;  // the sum of all |w|
    double scale;
};

constexpr int digit_bits = 6, most_digits = 6;
constexpr int most_table_patterns = 2080;  // for the sum of a digit to fit in 16 bits

// The weights of a sum that has a single band, in units of `scale`. Otherwise `levels` is null.
struct OneBand {
    const std::int32_t* levels;     // by pattern
    const std::int32_t* weight_at;  // by level
    double scale;
};

// A weighted sum of rows, times `factor`. It is in `tables` if those have any digits.
struct Sum {
    const Term* terms;
    const Pair *short_pairs, *long_pairs;
    const Chunk* chunks;
    const Band* bands;
    int band_count;
    std::uint32_t chunk_bytes;
    Tables tables;
    OneBand one_band;
    double factor;
};

// The couplings of more agents would not stay near enough to the processor to gain anything.
constexpr int most_coupled_agents = 1600;
constexpr int most_switches = 256;  // in a call of add_switches, so that their sum fits in 16 bits

// What a tile is drawn from, if it is not stored: see Strategy in packed_matrix.hpp.
struct Draw {
    std::uint64_t first_key, second_key;
    bool opposite;
    std::int64_t word, agents, patterns;
};

struct Tile {
    const std::uint64_t* words;
    const std::uint64_t* next;  // the tile that will probably be scored after it
    Draw draw;
};

// The ways to read a tile.
enum Access { stored_rows, stored_rows_fetching_ahead, drawn_rows };

// One pattern's row in each tile of a matrix.
struct Row {
    const std::uint64_t* words;  // in the first tile
    std::int64_t stride;
};

constexpr int widest_tile = 512;              // agents
constexpr int widest_row = widest_tile / 32;  // words
constexpr int most_rivals = 16;

// How the agents of one kind learn and choose. An agent's rivals are its options after the first:
// its other strategies, then abstention. Each has a valuation q = U_first - U_rival, and a mask of
// the agents who choose it. Masks and increments hold one rival after another. Valuations, which
// a round reads for all rivals at once, are [word][rival][the word's 64 agents].
struct Rule {
    std::int64_t agents;
    std::int64_t stride;  // words in a rival's mask, in whole tiles
    int rivals;
    bool abstains, random_ties;

    // An update is U -> keep U + side * payoff + reward [it was played] for a strategy, and
    // U -> keep U + threshold for abstention.
    double keep, side, reward, threshold;

    double tie_width;  // scores this close are equal but for rounding
};

// The end of a step.
struct Update {
    const double *valuations, *field, *increments;
    const std::uint64_t* played;
    double* next;
    std::uint64_t* best;
};

// One round of the on-line game, over all tiles.
struct Round {
    Row rows[most_rivals];
    std::int64_t offset,
        next_offset;  // words from those to the rows of this round, and of the next
    double* valuations;
    const std::uint64_t* played;
    std::uint64_t *best, *ever_best, *ever_beaten;
    std::uint64_t coin_key;  // for the next round's ties
    bool backwards;
};

// The ways in which noise acts, as rule/noise.hpp defines them.
enum Perturbation { flipped_choice, gaussian_scores, gumbel_scores };

struct Guess {
    std::uint64_t key;  // of the random stream
    double scale;       // from valuations to the units of the noise
    double chance;      // of a flip, or negative if that depends on the valuation
    const double* valuations;
    const std::uint64_t* best;
    std::uint64_t* played;
};

struct RoundCount {
    std::int32_t buyers, abstainers;
};

struct Variant {
    const char* name;
    std::int64_t tile_words;

    // The engine's loops, for each Access.

    // increments = the sum, for each agent of a tile.
    void (*score[3])(const Tile& tile, const Sum& sum, double* increments);

    // The same, from a tile of a PairIndex. It is null if the instruction set cannot shuffle bytes.
    void (*score_by_tables)(const std::uint8_t* index, const Tables& tables, double factor,
                            double* increments);

    // Adds to each of `rows` counts the tile's agents who bid +1. Those in `second` play their
    // second strategy.
    void (*count[3])(const Tile& tile, std::int64_t rows, const std::uint64_t* second,
                     std::int32_t* counts);

    // Adds twice the sum of some rows of Couplings to the totals of `size` agents, a multiple of
    // 64, and sets increments = unit * totals. A row has the bytes 128 + J. In each 64 of them, the
    // even ones belong to the first 32 agents and the odd ones to the others.
    void (*add_switches)(const std::uint8_t* rows, const Term* switches, std::int64_t count,
                         std::int64_t size, std::int32_t* totals, double unit, double* increments);

    // Lists the indices of the positive `counts`, whose size is a multiple of 64, and returns the
    // end of the list.
    std::int32_t* (*find_positive)(const std::int32_t* counts, std::int64_t size,
                                   std::int32_t* found);

    // Returns the number of bits in which two masks of whole tiles differ.
    std::int64_t (*switches)(const std::uint64_t* before, const std::uint64_t* after,
                             std::int64_t words);

    // Carries a mask of whole tiles through the levels of a MaskCounter, and leaves it waiting at
    // the level `top`.
    void (*carry_mask)(const std::uint64_t* mask, std::int64_t words, int top,
                       std::uint64_t* planes);

    // The rule's loops. Where there are two, the second is for the paper's agents in a game with no
    // ties. A tile is known by its first word.

    // Sets a tile's masks of the best option.
    void (*choose)(const Rule& rule, std::int64_t word, const double* valuations,
                   std::uint64_t* best, std::uint64_t coin_key);

    // Updates a tile's valuations, and chooses. False if any is not finite.
    bool (*settle[2])(const Rule& rule, std::int64_t word, const Update& update,
                      std::uint64_t coin_key);

    // Applies noise to the agents from `begin`, a multiple of 64, to `end`, with approximate
    // arithmetic. The agents whose choice that leaves in doubt are marked in `unsure`, which starts
    // at `begin`, and the caller must decide for them.
    void (*guess_choices[3])(const Rule& rule, const Guess& guess, std::int64_t begin,
                             std::int64_t end, std::uint64_t* unsure);

    RoundCount (*count_round[2])(const Rule& rule, const Round& round);

    // Updates all valuations, with the payoff step * xi, and chooses.
    void (*learn_round[2])(const Rule& rule, const Round& round, double step);
};

}  // namespace pymg

// A step's sum over patterns of xi F, rearranged so that every tile can do it cheaply.
//
// Patterns with the same |F| form a group, whose xi are added before any multiplication. Groups of
// similar size of |F| form a band, which has a fixed-point scale of its own. Bands are narrow enough
// that each F is rounded by less than 0.9e-5 / sqrt(p) of itself. By the Cauchy-Schwarz inequality
// an agent's sum is then within 1e-5 of the norm of its terms, whatever the strategies are and
// however far a few patterns outgrow the rest.
//
// The recipe does not depend on the variant or the threads, and neither does any bit of the result.
#pragma once

#include <cstdint>
#include <vector>

#include "census.hpp"
#include "impact_table.hpp"
#include "strategies.hpp"
#include "variant.hpp"

namespace pymg {

class Recipe {
public:
    explicit Recipe(const Strategies& strategies);

    // The sum times `factor`, valid until the next call. F must be finite at the census's counts.
    Sum prepare(const std::int32_t* counts, const Census& census, const ImpactTable& impact,
                double factor);

private:
    struct Group {
        double weight;  // |F| in the table's unit
        std::uint32_t first, size;
    };
    struct Slot {
        std::uint32_t group, negate;
    };
    // Runs waiting to be paired up.
    struct Pairs {
        std::vector<Pair> list;
        bool half_full = false;

        void add(Run run, std::int32_t low, std::int32_t high);
        std::uint32_t close();
    };

    void form_groups(const Census& census, const ImpactTable& impact);
    void sort_terms(const std::int32_t* counts);
    void form_bands();
    void add_band(const Group* begin, const Group* end, double largest);

    std::uint32_t patterns_, row_words_;
    double widest_ratio_;
    std::vector<Slot> slots_;  // by count
    std::vector<Group> groups_;
    std::vector<std::uint32_t> cursors_;  // by group
    std::vector<Term> terms_;
    Pairs short_, long_;
    std::vector<Band> bands_;
};

}  // namespace pymg

// F at the bids that can occur, from the host. Built-in and custom F are all alike here.
#pragma once

#include <cstdint>
#include <vector>

#include "rule/user_code.hpp"

namespace pymg {

// The bids that can occur: A = A_e + (spacing level - N) / sqrt(N), for levels from zero up.
struct Lattice {
    std::int64_t agents;
    int spacing;  // 1 if anyone can abstain. Otherwise 2, and a level counts the agents who bid +1.

    std::int64_t levels() const { return 2 * agents / spacing + 1; }
};

class ImpactTable {
public:
    // `index` is that of the function, as UserCode::impact takes it.
    ImpactTable(const Lattice& lattice, int index);

    // Makes the table right for this external bid, at all levels or only at some.
    void fill(const UserCode& user, double external_bid);
    void fill(const UserCode& user, double external_bid, const std::vector<std::int32_t>& levels);

    double bid(std::int32_t level) const { return external_bid_ + lattice_[level]; }
    double operator[](std::int32_t level) const { return values_[level]; }

    // A number in [1, 2) of which F is a whole multiple, up to a power of two, whenever there is no
    // external bid and F is linear or a whole power. Fixed point in this unit is then exact.
    double unit() const { return unit_; }

    // Plus or minus a power of two, if there is no external bid and F / unit is that number times
    // the sum of all agents' bids. Otherwise, or if the table is not yet complete, it is zero.
    double slope(double external_bid) const { return complete_ && external_bid == 0 ? slope_ : 0; }

    // Takes the unit from this common divisor of F's values instead, unless it is zero.
    void set_divisor(double divisor) {
        divisor_ = divisor;
        find_unit();
    }

private:
    void find_unit();
    void find_slope();

    std::int32_t first_above_zero() const {
        return static_cast<std::int32_t>(values_.size() + 1) / 2;
    }

    int index_;
    std::vector<double> lattice_, values_;
    std::vector<double> asked_, answered_;
    double external_bid_ = 0, divisor_ = 0, unit_ = 1, slope_ = 0;
    std::int64_t agents_;
    bool complete_ = false;
};

}  // namespace pymg

// F at the N + 1 bids that can occur, from the host. Built-in and custom F are all alike here.
#pragma once

#include <cstdint>
#include <vector>

#include "host.hpp"

namespace pymg {

class ImpactTable {
public:
    explicit ImpactTable(std::int64_t agents);

    // Makes the table right for this external bid, at all counts or only at some.
    void fill(const Host& host, double external_bid);
    void fill(const Host& host, double external_bid, const std::vector<std::int32_t>& counts);

    double bid(std::int32_t count) const { return external_bid_ + lattice_[count]; }
    double operator[](std::int32_t count) const { return values_[count]; }

    // A number in [1, 2) of which F is a whole multiple, up to a power of two, whenever there is no
    // external bid and F is linear or a whole power. Fixed point in this unit is then exact.
    double unit() const;

private:
    std::int32_t first_above_zero() const {
        return static_cast<std::int32_t>(values_.size() + 1) / 2;
    }

    std::vector<double> lattice_, values_;
    std::vector<double> asked_, answered_;
    double external_bid_ = 0;
    bool complete_ = false;
};

}  // namespace pymg

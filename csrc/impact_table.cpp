#include "impact_table.hpp"

#include <cmath>

namespace pymg {

ImpactTable::ImpactTable(std::int64_t agents) : lattice_(agents + 1), values_(agents + 1) {
    const double root = std::sqrt(static_cast<double>(agents));
    for (std::int64_t count = 0; count <= agents; ++count) {
        lattice_[count] = static_cast<double>(2 * count - agents) / root;
    }
}

void ImpactTable::fill(const Host& host, double external_bid) {
    if (complete_ && external_bid == external_bid_) return;
    complete_ = false;
    external_bid_ = external_bid;
    asked_ = lattice_;
    for (double& bid : asked_) bid += external_bid;
    if (host.impact(host.context, asked_.data(), values_.data(), asked_.size())) throw Stopped();
    complete_ = true;
}

void ImpactTable::fill(const Host& host, double external_bid,
                       const std::vector<std::int32_t>& counts) {
    if (complete_ && external_bid == external_bid_) return;
    complete_ = false;
    external_bid_ = external_bid;
    asked_.clear();
    for (const std::int32_t count : counts) asked_.push_back(bid(count));
    asked_.push_back(bid(first_above_zero()));
    answered_.resize(asked_.size());
    if (host.impact(host.context, asked_.data(), answered_.data(), asked_.size())) throw Stopped();
    for (std::size_t k = 0; k < counts.size(); ++k) values_[counts[k]] = answered_[k];
    values_[first_above_zero()] = answered_.back();
}

double ImpactTable::unit() const {
    const double smallest = std::fabs(values_[first_above_zero()]);
    if (external_bid_ != 0 || !std::isnormal(smallest)) return 1;
    return std::scalbn(smallest, -std::ilogb(smallest));
}

}  // namespace pymg

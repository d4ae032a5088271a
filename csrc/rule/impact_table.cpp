#include "rule/impact_table.hpp"

#include <cmath>

#include "threads/host.hpp"

namespace pymg {

ImpactTable::ImpactTable(const Lattice& lattice, int index)
    : index_(index),
      lattice_(lattice.levels()),
      values_(lattice.levels()),
      agents_(lattice.agents) {
    const double root = std::sqrt(static_cast<double>(lattice.agents));
    for (std::int64_t level = 0; level < lattice.levels(); ++level) {
        lattice_[level] = static_cast<double>(lattice.spacing * level - lattice.agents) / root;
    }
}

void ImpactTable::fill(const UserCode& user, double external_bid) {
    if (complete_ && external_bid == external_bid_) return;
    complete_ = false;
    external_bid_ = external_bid;
    asked_ = lattice_;
    for (double& bid : asked_) bid += external_bid;
    if (user.impact(user.context, index_, asked_.data(), values_.data(), asked_.size()))
        throw Stopped();
    complete_ = true;
    find_unit();
}

void ImpactTable::fill(const UserCode& user, double external_bid,
                       const std::vector<std::int32_t>& levels) {
    if (complete_ && external_bid == external_bid_) return;
    complete_ = false;
    external_bid_ = external_bid;
    asked_.clear();
    for (const std::int32_t level : levels) asked_.push_back(bid(level));
    asked_.push_back(bid(first_above_zero()));
    answered_.resize(asked_.size());
    if (user.impact(user.context, index_, asked_.data(), answered_.data(), asked_.size()))
        throw Stopped();
    for (std::size_t k = 0; k < levels.size(); ++k) values_[levels[k]] = answered_[k];
    values_[first_above_zero()] = answered_.back();
    find_unit();
}

void ImpactTable::find_unit() {
    const double divisor = divisor_ > 0         ? divisor_
                           : external_bid_ == 0 ? std::fabs(values_[first_above_zero()])
                                                : 1;
    unit_ = std::isnormal(divisor) ? std::scalbn(divisor, -std::ilogb(divisor)) : 1;
    find_slope();
}

// F need be linear only up to rounding errors, since the weights of a step round those away. The
// slope is the power of two nearest to F's, and is kept far from overflow and underflow.
void ImpactTable::find_slope() {
    slope_ = 0;
    const double agents = static_cast<double>(agents_), guess = values_.back() / unit_ / agents;
    if (!complete_ || external_bid_ != 0 || !(std::fabs(guess) > 0x1p-500)) return;
    if (!(std::fabs(guess) < 0x1p500)) return;
    const double slope = std::copysign(std::scalbn(1, std::ilogb(1.5 * guess)), guess);
    const double spacing = 2 * agents / static_cast<double>(values_.size() - 1);
    for (std::size_t level = 0; level < values_.size(); ++level) {
        const double linear = unit_ * slope * (spacing * static_cast<double>(level) - agents);
        if (!(std::fabs(values_[level] - linear) <= 1e-14 * std::fabs(linear))) return;
    }
    slope_ = slope;
}

}  // namespace pymg

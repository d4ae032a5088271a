// The OpenMP threads that share a step's tiles.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

namespace pymg {

bool built_with_openmp();

// A member's items, from `begin` to `end`.
struct Share {
    int member;
    std::int64_t begin, end;
};

class Team {
public:
    // An adaptive team shrinks while its threads wait for cores that other work holds, and tries
    // to grow again later.
    Team(int size, bool adaptive);

    int largest() const { return largest_; }

    // Splits `items` over the members, and returns how many there were. Member 0 is the caller.
    // `work` must not throw.
    int run(std::int64_t items, const std::function<void(Share)>& work);

private:
    void review(double elapsed, double alone);

    int largest_, size_;
    bool adaptive_;
    double credit_;             // seconds gained over a team half as large
    double patience_;           // seconds to stay small after the next failure
    double retry_at_ = 0;       // on the steady clock
    std::vector<double> pace_;  // seconds for an item, by member
};

}  // namespace pymg

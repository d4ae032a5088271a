// The OpenMP threads that share a step's tiles.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>

namespace pymg {

bool built_with_openmp();

// One thread's way through the items: its own block first, which it had in the last step and may
// still have in its cache, then whatever the others have not reached.
class Share {
public:
    struct alignas(64) Block {
        std::atomic<std::int64_t> taken{0};
        double pace = 0;  // its owner's seconds for an item
    };

    Share(int index, int members, std::int64_t items, bool backwards, Block* blocks)
        : member(index), members_(members), items_(items), backwards_(backwards), blocks_(blocks) {}

    // Moves on to another item, if any is left.
    bool claim();

    const int member;  // 0 is the calling thread
    std::int64_t item = 0, likely_next = 0, claimed = 0;

private:
    int members_, emptied_ = 0;
    std::int64_t items_;
    bool backwards_;
    Block* blocks_;
};

class Team {
public:
    // An adaptive team shrinks while its threads wait for cores that other work holds, and tries
    // to grow again later.
    Team(int size, bool adaptive);

    int largest() const { return largest_; }

    // Calls `work` once in each member, and returns how many there were.
    int run(std::int64_t items, bool backwards, const std::function<void(Share&)>& work);

private:
    void review(double elapsed, double pace, std::int64_t items);

    int largest_, size_;
    bool adaptive_;
    double credit_;        // seconds gained over a team half as large
    double patience_;      // seconds to stay small after the next failure
    double retry_at_ = 0;  // on the steady clock
};

}  // namespace pymg

// The OpenMP threads that share a step's tiles.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include "threads/function_ref.hpp"
#include "threads/host.hpp"
#include "threads/placement.hpp"

namespace pymg {

bool built_with_openmp();

// Hands a thread its tasks: those of its own range first, which it had in the last step and may
// still have in its cache, then whatever the others have not reached.
class Scheduler {
public:
    // The tasks that belong to one thread, on a cache line of their own.
    struct alignas(64) Range {
        std::atomic<std::int64_t> taken{0};
        std::int64_t done = 0;  // the tasks that its owner did in the last parallel region
        double seconds = 0;     // the time that those tasks took
    };

    // What the threads have in common.
    struct Queue {
        std::int64_t tasks;
        bool backwards;
        int threads;
        Range* ranges;
        const InterruptPoll& poll;
        std::atomic<bool> paused{false};
    };

    Scheduler(int thread_num, Queue& queue) : thread(thread_num), queue_(queue) {}

    // Moves on to another task. Returns false if none is left, or the team pauses to poll the host.
    bool next();

    const int thread;  // thread 0 also watches the time for the next poll
    std::int64_t task = 0, likely_next = 0, claimed = 0;

private:
    Queue& queue_;
    int emptied_ = 0;
};

class Team {
public:
    using Work = FunctionRef<Scheduler&>;

    // An adaptive team shrinks while its threads wait for cores that other work holds, and tries
    // to grow again later.
    Team(int size, bool adaptive);

    int largest() const { return largest_; }

    // Calls `work` in each thread. To poll the host the threads all return, and `work` is then
    // called again for the tasks that are left.
    void run(std::int64_t tasks, bool backwards, InterruptPoll& poll, const Work& work);

private:
    int present_size();
    void run_in_parallel(Scheduler::Queue& queue, const Work& work);
    void review(int threads, double elapsed, double pace, std::int64_t tasks);

    int largest_, size_;
    int ceiling_;             // the CPUs that the calling thread may use
    int first_openmp_limit_;  // what omp_get_max_threads gave when the team was made
    bool adaptive_;
    double credit_;        // seconds gained over a team half as large
    double patience_;      // seconds to stay small after the next failure
    double retry_at_ = 0;  // when to try a larger team, on the steady clock
    double place_at_ = 0;  // when to look at the caller's CPUs again
    std::optional<Placement> placement_;  // for the threads to apply in the next region
};

}  // namespace pymg

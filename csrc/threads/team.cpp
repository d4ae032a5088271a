#include "threads/team.hpp"

#include <algorithm>
#include <chrono>
#include <exception>
#include <vector>

#ifdef _OPENMP
#include <omp.h>

#include "threads/deputy.hpp"
#endif

namespace pymg {
namespace {

// All in seconds. Team explains its credit and its patience.
constexpr double first_credit = 0.003, most_credit = 0.03;
constexpr double least_patience = 0.05, most_patience = 2;
constexpr double placement_interval = 0.05;  // between looks at the caller's CPUs

// Returns the number of threads that OpenMP would give the calling thread's next region.
int openmp_limit() {
#ifdef _OPENMP
    return omp_get_max_threads();
#else
    return 1;
#endif
}

double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
}

}  // namespace

bool built_with_openmp() {
#ifdef _OPENMP
    return true;
#else
    return false;
#endif
}

bool Scheduler::next() {
    if (thread == 0 && claimed > 0 && queue_.poll.due()) queue_.paused = true;
    if (queue_.paused.load(std::memory_order_relaxed)) return false;
    for (; emptied_ < queue_.threads; ++emptied_) {
        std::int64_t begin = 0, end = queue_.tasks, k = 0;
        if (queue_.threads == 1) {  // in a small market, dividing and locking would show
            k = queue_.ranges->taken.load(std::memory_order_relaxed);
            queue_.ranges->taken.store(k + 1, std::memory_order_relaxed);
        } else {
            const int owner = (thread + emptied_) % queue_.threads;
            begin = queue_.tasks * owner / queue_.threads;
            end = queue_.tasks * (owner + 1) / queue_.threads;
            k = queue_.ranges[owner].taken.fetch_add(1, std::memory_order_relaxed);
        }
        if (k >= end - begin) continue;
        task = queue_.backwards ? end - 1 - k : begin + k;
        likely_next = std::clamp(task + (queue_.backwards ? -1 : 1), begin, end - 1);
        ++claimed;
        return true;
    }
    return false;
}

Team::Team(int size, bool adaptive)
    : largest_(built_with_openmp() ? size : 1),
      size_(largest_),
      ceiling_(largest_),
      first_openmp_limit_(largest_ > 1 ? openmp_limit() : 1),
      adaptive_(adaptive),
      credit_(first_credit),
      patience_(least_patience) {}

void Team::run(std::int64_t tasks, bool backwards, InterruptPoll& poll, const Work& work) {
    // All threads come even for a few tasks: GCC's OpenMP ends those that a region leaves out.
    const int threads = largest_ == 1 || tasks <= 1 ? 1 : present_size();
    Scheduler::Range all;
    std::vector<Scheduler::Range> ranges(threads > 1 ? threads : 0);
    Scheduler::Queue queue{tasks, backwards, threads, threads > 1 ? ranges.data() : &all, poll};
    for (;;) {
        if (threads > 1) {
            run_in_parallel(queue, work);
        } else {
            Scheduler scheduler(0, queue);
            work(scheduler);
        }
        if (!queue.paused) return;
        queue.paused = false;
        poll.check();
    }
}

// Returns the number of threads for the next region. An adaptive team keeps within the limits that
// the user has set since it was made, by the affinity or by omp_set_num_threads.
int Team::present_size() {
    const double time = now();
    if (size_ < largest_ && time >= retry_at_) {
        size_ = std::min(2 * size_, largest_);
        credit_ = first_credit;
        retry_at_ = time + patience_;
        place_at_ = time;  // the new threads have yet to be placed
    }
    if (time >= place_at_) {
        ceiling_ = placement_.emplace().cpus();
        place_at_ = time + placement_interval;
    }
    if (!adaptive_) return size_;
    // OpenMP's first limit is no choice of the user's: it is 1 if the runtime was loaded pinned.
    const int limit = openmp_limit();
    return std::min({size_, ceiling_, limit == first_openmp_limit_ ? size_ : limit});
}

// OpenMP may grant fewer threads than were asked for. Those then take over the other ranges.
void Team::run_in_parallel(Scheduler::Queue& queue, [[maybe_unused]] const Work& work) {
    std::exception_ptr failure;
    const double start = now();
#ifdef _OPENMP
    const auto region = [&] {
#pragma omp parallel num_threads(queue.threads)
        {
            if (placement_) placement_->apply();
            Scheduler scheduler(omp_get_thread_num(), queue);
            const double begun = now();
            try {
                work(scheduler);
            } catch (...) {
#pragma omp critical(pymg_failure)
                failure = std::current_exception();
            }
            queue.ranges[scheduler.thread].done = scheduler.claimed;
            queue.ranges[scheduler.thread].seconds = now() - begun;
        }
    };
    if (Deputy::is_needed()) {
        Deputy::run(region);
    } else {
        region();
    }
    placement_.reset();
#endif
    if (failure) std::rethrow_exception(failure);

    // The fastest thread was not held up, so its pace tells what a smaller team would take.
    const double elapsed = now() - start;
    double pace = elapsed;
    std::int64_t done = 0;
    for (int thread = 0; thread < queue.threads; ++thread) {
        const Scheduler::Range& range = queue.ranges[thread];
        if (range.done) pace = std::min(pace, range.seconds / static_cast<double>(range.done));
        done += range.done;
    }
    if (adaptive_) review(queue.threads, elapsed, pace, done);
}

// Halves the team once it has lost more time, against a team half as large, than it has gained.
void Team::review(int threads, double elapsed, double pace, std::int64_t tasks) {
    const int half = threads / 2;
    const double with_half = pace * static_cast<double>((tasks + half - 1) / half);
    const double cap = std::max(most_credit, with_half);
    credit_ = std::min(credit_ + with_half - elapsed, cap);
    if (credit_ == cap) patience_ = least_patience;
    if (credit_ >= 0) return;
    size_ = half;
    // Waiting twenty times what was lost keeps the cost of trying again near 5%.
    retry_at_ = now() + std::max(patience_, -20 * credit_);
    patience_ = std::min(2 * patience_, most_patience);
    credit_ = first_credit;
}

}  // namespace pymg

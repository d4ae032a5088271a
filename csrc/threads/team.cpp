#include "threads/team.hpp"

#include <pthread.h>

#include <algorithm>
#include <chrono>
#include <exception>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace pymg {
namespace {

constexpr double first_credit = 0.003, most_credit = 0.03;
constexpr double least_patience = 0.05, most_patience = 2;

// A forked child inherits OpenMP's record of its threads but not the threads, and would wait for
// them for ever. So it works alone.
bool forked = false;
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = true; });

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
      adaptive_(adaptive),
      credit_(first_credit),
      patience_(least_patience) {}

void Team::run(std::int64_t tasks, bool backwards, InterruptPoll& poll, const Work& work) {
    if (size_ < largest_ && now() >= retry_at_) {
        size_ = std::min(2 * size_, largest_);
        credit_ = first_credit;
        retry_at_ = now() + patience_;
    }
    // All threads come even for a few tasks: GCC's OpenMP ends those that a region leaves out.
    const int threads = forked || tasks <= 1 ? 1 : size_;
    Scheduler::Range all;
    std::vector<Scheduler::Range> ranges(threads > 1 ? threads : 0);
    Scheduler::Queue queue{tasks, backwards, threads, threads > 1 ? ranges.data() : &all, poll};
    for (;;) {
        if (threads > 1 && !forked) {  // the host may have forked while it was polled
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

// OpenMP may grant fewer threads than were asked for. Those then take over the other ranges.
void Team::run_in_parallel(Scheduler::Queue& queue, [[maybe_unused]] const Work& work) {
    std::exception_ptr failure;
    const double start = now();
#ifdef _OPENMP
#pragma omp parallel num_threads(queue.threads)
    {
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
    if (adaptive_ && size_ == queue.threads) review(elapsed, pace, done);
}

void Team::review(double elapsed, double pace, std::int64_t tasks) {
    const int half = size_ / 2;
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

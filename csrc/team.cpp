#include "team.hpp"

#include <pthread.h>

#include <algorithm>
#include <chrono>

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

Team::Team(int size, bool adaptive)
    : largest_(built_with_openmp() ? size : 1),
      size_(largest_),
      adaptive_(adaptive),
      credit_(first_credit),
      patience_(least_patience),
      pace_(largest_) {}

int Team::run(std::int64_t items, const std::function<void(Share)>& work) {
    if (size_ < largest_ && now() >= retry_at_) {
        size_ = std::min(2 * size_, largest_);
        credit_ = first_credit;
        retry_at_ = now() + patience_;
    }
    int members = forked ? 1 : static_cast<int>(std::min<std::int64_t>(size_, items));
    if (members <= 1) {
        work({0, 0, items});
        return 1;
    }
#ifdef _OPENMP
    const double start = now();
#pragma omp parallel num_threads(members)
    {
        // OpenMP may grant fewer threads than were asked for.
        const int member = omp_get_thread_num(), granted = omp_get_num_threads();
        const Share share{member, items * member / granted, items * (member + 1) / granted};
        const double begun = now();
        work(share);
        pace_[member] = (now() - begun) / static_cast<double>(share.end - share.begin);
        if (member == 0) members = granted;
    }
    // The fastest member was not held up, so its pace tells what one thread alone would take.
    const double pace = *std::min_element(pace_.begin(), pace_.begin() + members);
    review(now() - start, pace * static_cast<double>(items));
#endif
    return members;
}

void Team::review(double elapsed, double alone) {
    if (!adaptive_) return;
    const int half = size_ / 2;
    const double cap = std::max(most_credit, alone);
    credit_ = std::min(credit_ + alone / half - elapsed, cap);
    if (credit_ == cap) patience_ = least_patience;
    if (credit_ >= 0) return;
    size_ = half;
    // Waiting twenty times what was lost keeps the cost of trying again near 5%.
    retry_at_ = now() + std::max(patience_, -20 * credit_);
    patience_ = std::min(2 * patience_, most_patience);
    credit_ = first_credit;
}

}  // namespace pymg

#include "team.hpp"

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

bool Share::claim() {
    for (; emptied_ < members_; ++emptied_) {
        const int owner = (member + emptied_) % members_;
        const std::int64_t begin = items_ * owner / members_, end = items_ * (owner + 1) / members_;
        const std::int64_t k = blocks_[owner].taken.fetch_add(1, std::memory_order_relaxed);
        if (k >= end - begin) continue;
        item = backwards_ ? end - 1 - k : begin + k;
        likely_next = std::clamp(item + (backwards_ ? -1 : 1), begin, end - 1);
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

int Team::run(std::int64_t items, bool backwards, const std::function<void(Share&)>& work) {
    if (size_ < largest_ && now() >= retry_at_) {
        size_ = std::min(2 * size_, largest_);
        credit_ = first_credit;
        retry_at_ = now() + patience_;
    }
    // All members come even for a few items: GCC's OpenMP ends the threads that a region leaves
    // out.
    const int members = forked || items <= 1 ? 1 : size_;
    if (members == 1) {
        Share::Block all;
        Share share(0, 1, items, backwards, &all);
        work(share);
        return 1;
    }

    // OpenMP may grant fewer threads than were asked for. Those then take over the other blocks.
    int granted = 1;
    std::exception_ptr failure;
    std::vector<Share::Block> blocks(members);
    const double start = now();
#ifdef _OPENMP
#pragma omp parallel num_threads(members)
    {
        Share share(omp_get_thread_num(), members, items, backwards, blocks.data());
        if (share.member == 0) granted = omp_get_num_threads();
        const double begun = now();
        try {
            work(share);
        } catch (...) {
#pragma omp critical(pymg_failure)
            failure = std::current_exception();
        }
        if (share.claimed) blocks[share.member].pace = (now() - begun) / share.claimed;
    }
#endif
    if (failure) std::rethrow_exception(failure);

    // The fastest member was not held up, so its pace tells what a smaller team would take.
    const double elapsed = now() - start;
    double pace = elapsed;
    for (const Share::Block& block : blocks) {
        if (block.pace > 0) pace = std::min(pace, block.pace);
    }
    review(elapsed, pace, items);
    return granted;
}

void Team::review(double elapsed, double pace, std::int64_t items) {
    if (!adaptive_) return;
    const int half = size_ / 2;
    const double with_half = pace * static_cast<double>((items + half - 1) / half);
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

// The parts of a model that the host program supplies as functions.
#pragma once

#include <cstdint>

namespace pymg {

// Only the calling thread runs these functions, and never while other threads work, so they may
// read or copy the market. One that returns non-zero abandons the step under way, and the kernel
// throws Stopped.
struct UserCode {
    void* context;

    // Evaluates the impact function that has this index at `size` bids.
    int (*impact)(void* context, int index, const double* bids, double* values, std::int64_t size);

    // Plays the step of a hosted kind, through Market::store_payoffs and Market::propose. It may be
    // null if no kind is hosted.
    int (*play)(void* context, int kind);

    // Looks at the market before each step. It may be null.
    int (*watch)(void* context);
};

}  // namespace pymg

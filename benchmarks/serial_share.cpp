// Measures the share of a batch step that more threads cannot shorten.
//
//   cmake -S tests/native -B build/share -DCMAKE_BUILD_TYPE=Release
//   cmake --build build/share --target serial_share && build/share/serial_share
//
// One thread plays F = A at alpha = 1 and measures every step. The inner loops that threads would
// share, tile by tile, are timed through a variant that wraps the fastest one. All the rest counts
// as serial, which includes the plan of the sum that each thread makes for itself.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <vector>

#include "isa/dispatch.hpp"
#include "market.hpp"

using namespace pymg;

namespace {

const Variant& fastest = *usable_variants().front();
double shared_seconds = 0;

double now() {
    const auto time = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(time).count();
}

// Calls one of the fastest variant's loops, and adds its time to shared_seconds.
template <auto Loops, int Index, class Result, class... Arguments>
Result timed(Arguments... arguments) {
    struct Timer {
        double start = now();
        ~Timer() { shared_seconds += now() - start; }
    } timer;
    return (fastest.*Loops)[Index](arguments...);
}

Variant timed_variant() {
    Variant variant = fastest;
    variant.score[stored_rows] = timed<&Variant::score, stored_rows>;
    variant.count[stored_rows] = timed<&Variant::count, stored_rows>;
    variant.score[stored_rows_fetching_ahead] = timed<&Variant::score, stored_rows_fetching_ahead>;
    variant.count[stored_rows_fetching_ahead] = timed<&Variant::count, stored_rows_fetching_ahead>;
    variant.settle[1] = timed<&Variant::settle, 1>;
    return variant;
}

void measure(std::int64_t agents, int warmup, int steps) {
    const Variant variant = timed_variant();
    const Host host{nullptr, [](void*) { return 0; }};
    const auto linear = [](void*, int, const double* bids, double* values, std::int64_t size) {
        std::copy_n(bids, size, values);
        return 0;
    };
    const UserCode code{nullptr, linear, nullptr, nullptr};
    const Kind kind{agents, 2, false, false, false, 1, 0, 0, 1, 2};
    Market market({{kind}, agents, false, false, 3}, {&variant, 1, false, true}, nullptr, host);
    std::vector<double> start(agents);
    for (std::int64_t i = 0; i < agents; ++i) start[i] = i % 2 ? 1e-4 : -1e-4;
    market.restore(0, 0, start.data());
    const double zero = 0;
    const Forcing forcing{{&zero, 0}, {&zero, 0}, nullptr};
    market.advance(warmup, forcing, nullptr, code, host);

    const std::int64_t words = words_for(agents);
    std::vector<double> moments(Tally::moments);
    std::vector<std::int64_t> frequency(agents + 1), sums(agents);
    Mask best(words), beaten(words), plays(64 * words);
    Tally tally{};
    tally.mask_words = words;
    tally.moment_sums = moments.data();
    tally.bid_frequency = frequency.data();
    tally.pattern_sums = sums.data();
    tally.ever_best = best.data();
    tally.ever_beaten = beaten.data();
    tally.played_steps = plays.data();

    shared_seconds = 0;
    const double begun = now();
    market.advance(steps, forcing, &tally, code, host);
    const double whole = now() - begun, serial = whole - shared_seconds;
    std::printf("N = %lld, %s: a step takes %.0f us, of which %.1f us or %.2f%% are serial\n",
                static_cast<long long>(agents), variant.name, 1e6 * whole / steps,
                1e6 * serial / steps, 100 * serial / whole);
}

}  // namespace

int main() {
    measure(4097, 200, 1000);
    measure(65'537, 3, 5);
}

// What the kernel asks of the program that runs it. Only the calling thread ever asks, and never
// while other threads work, so a callback may read or copy the market.
#pragma once

#include <chrono>
#include <cstdint>
#include <stdexcept>

namespace pymg {

// A callback that returns non-zero abandons the step under way, and the kernel throws Stopped.
struct Host {
    void* context;
    int (*impact)(void* context, const double* bids, double* values, std::int64_t size);
    int (*poll)(void* context);
};

struct Stopped : std::runtime_error {
    Stopped() : std::runtime_error("stopped by the host") {}
};

// Polls the host twenty times a second, however often it is checked.
class InterruptPoll {
public:
    explicit InterruptPoll(const Host& host) : host_(host), due_(Clock::now() + interval) {}

    bool due() const { return Clock::now() >= due_; }

    void check() {
        if (!due()) return;
        if (host_.poll(host_.context)) throw Stopped();
        due_ = Clock::now() + interval;
    }

private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::milliseconds interval{50};

    const Host host_;
    Clock::time_point due_;
};

}  // namespace pymg

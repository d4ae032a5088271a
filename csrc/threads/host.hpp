// What the kernel asks of the program that runs it. Only the calling thread ever asks, and never
// while other threads work, so a callback may read or copy the market.
#pragma once

#include <time.h>

#include <cstdint>
#include <stdexcept>

namespace pymg {

// A callback that returns non-zero abandons the step under way, and the kernel throws Stopped.
struct Host {
    void* context;
    int (*poll)(void* context);
};

struct Stopped : std::runtime_error {
    Stopped() : std::runtime_error("stopped by the host") {}
};

// Polls the host twenty times a second, however often it is checked.
class InterruptPoll {
public:
    explicit InterruptPoll(const Host& host) : host_(host), due_(now() + interval) {}

    bool due() const { return now() >= due_; }

    void check() {
        if (!due()) return;
        if (host_.poll(host_.context)) throw Stopped();
        due_ = now() + interval;
    }

private:
    static constexpr std::int64_t interval = 50'000'000;  // nanoseconds

    // Every task reads this clock. The coarse one is good to a few milliseconds and far cheaper.
    static std::int64_t now() {
        timespec time;
#ifdef CLOCK_MONOTONIC_COARSE
        clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
#else
        clock_gettime(CLOCK_MONOTONIC, &time);
#endif
        return std::int64_t{time.tv_sec} * 1'000'000'000 + time.tv_nsec;
    }

    const Host host_;
    std::int64_t due_;
};

}  // namespace pymg

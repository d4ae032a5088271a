// What the kernel asks of the program that runs it. Only the calling thread ever asks.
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

// Polls the host twenty times a second, however often it is asked.
class Watch {
public:
    explicit Watch(const Host& host) : host_(host), due_(Clock::now() + interval) {}

    bool stopped() {
        if (!stopped_ && Clock::now() >= due_) {
            stopped_ = host_.poll(host_.context) != 0;
            due_ = Clock::now() + interval;
        }
        return stopped_;
    }

    void check() {
        if (stopped()) throw Stopped();
    }

private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::milliseconds interval{50};

    const Host host_;
    Clock::time_point due_;
    bool stopped_ = false;
};

}  // namespace pymg

// Parallel regions in a forked process.
//
// GCC's OpenMP keeps a pool of workers for each thread that has opened a region. A fork copies the
// record of that pool but not the workers, so the thread that survives the fork would wait for them
// for ever. Any library may have made the pool, even before this one was loaded. A new thread has
// no pool yet, so the survivor hands its regions to one: the deputy.
#pragma once

#include <pthread.h>

#include <condition_variable>
#include <cstdio>
#include <cstring>
#include <functional>
#include <mutex>
#include <thread>

#ifdef __linux__
#include <sys/syscall.h>
#include <unistd.h>
#endif

namespace pymg {

class Deputy {
public:
    // Returns whether the calling thread came through a fork, and so must not open a region.
    static bool is_needed() {
        if (thread_is_ == Origin::unknown) thread_is_ = origin_from_system();
        return thread_is_ == Origin::forked;
    }

    // Calls `region`, which must not throw, in the deputy's thread and waits for it.
    static void run(const std::function<void()>& region) {
        if (!current_) current_ = new Deputy;  // never deleted: its thread ends with the process
        std::unique_lock<std::mutex> lock(current_->mutex_);
        current_->region_ = &region;
        current_->changed_.notify_one();
        current_->changed_.wait(lock, [] { return !current_->region_; });
    }

private:
    enum class Origin { unknown, started, forked };

    Deputy() {
        std::thread([this] {
            std::unique_lock<std::mutex> lock(mutex_);
            for (;;) {
                changed_.wait(lock, [this] { return region_ != nullptr; });
                (*region_)();
                region_ = nullptr;
                changed_.notify_one();
            }
        }).detach();
    }

    // Finds a fork that came before this library was loaded. Linux flags a process that has forked
    // and not called exec, and the thread that survived is that process's main one.
    static Origin origin_from_system() {
#ifdef __linux__
        constexpr unsigned forked_without_exec = 0x40;  // PF_FORKNOEXEC
        if (syscall(SYS_gettid) != getpid()) return Origin::started;
        char line[512] = {};
        if (std::FILE* status = std::fopen("/proc/self/stat", "r")) {
            line[std::fread(line, 1, sizeof line - 1, status)] = '\0';
            std::fclose(status);
        }
        // The flags are the seventh field after the program's name, which may hold any character.
        const char* fields = std::strrchr(line, ')');
        unsigned flags = 0;
        if (fields) std::sscanf(fields + 1, "%*s %*s %*s %*s %*s %*s %u", &flags);
        if (flags & forked_without_exec) return Origin::forked;
#endif
        return Origin::started;
    }

    static void after_fork() {
        thread_is_ = Origin::forked;
        current_ = nullptr;  // the parent's deputy has not come along
    }

    static inline thread_local Origin thread_is_ = Origin::unknown;
    static inline Deputy* current_ = nullptr;  // only the one surviving thread uses it
    [[maybe_unused]] static inline const int fork_handler_ =
        pthread_atfork(nullptr, nullptr, after_fork);

    std::mutex mutex_;
    std::condition_variable changed_;
    const std::function<void()>* region_ = nullptr;
};

}  // namespace pymg

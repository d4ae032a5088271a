// The CPUs on which the threads of a team may run.
//
// OpenMP cannot be left to decide. Its threads keep the CPUs that were allowed when they started.
// Asked to bind them, it takes its places from the thread that loads it, which another runtime may
// already have pinned to one core, and it gives every concurrent team the same places. So a team
// follows the CPUs of its calling thread, and keeps OpenMP's binding only where that is sound.
#pragma once

#include <climits>

#if defined(_OPENMP) && defined(__linux__)
#include <omp.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <vector>

#include "threads/deputy.hpp"
#endif

namespace pymg {

#if defined(_OPENMP) && defined(__linux__)

class Placement {
public:
    // Reads the CPUs of the calling thread.
    Placement() : known_(sched_getaffinity(0, sizeof allowed_, &allowed_) == 0) {
        if (!known_ || omp_get_proc_bind() == omp_proc_bind_false) return;
        cpu_set_t all_places;
        CPU_ZERO(&all_places);
        for (int place = 0; place < omp_get_num_places(); ++place) {
            const cpu_set_t cpus = cpus_of(place);
            CPU_OR(&all_places, &all_places, &cpus);
        }
        // A caller that is confined to the first place was pinned there by a runtime.
        const cpu_set_t first_place = cpus_of(0);
        if (CPU_EQUAL(&allowed_, &first_place)) allowed_ = all_places;
        // The teams of other threads, and of forked children, would all share the same places.
        const bool is_main_team = syscall(SYS_gettid) == getpid() && !Deputy::is_needed();
        keeps_binding_ = is_main_team && CPU_EQUAL(&allowed_, &all_places);
    }

    int cpus() const { return known_ ? CPU_COUNT(&allowed_) : INT_MAX; }

    // Moves the current thread of a parallel region to its CPUs. The caller is never bound, since
    // the threads and processes that it starts later would inherit its one core.
    void apply() const {
        if (!known_) return;
        const int place = keeps_binding_ && omp_get_thread_num() > 0 ? omp_get_place_num() : -1;
        const cpu_set_t wanted = place < 0 ? allowed_ : cpus_of(place);
        cpu_set_t present;
        if (sched_getaffinity(0, sizeof present, &present) == 0 && !CPU_EQUAL(&present, &wanted))
            sched_setaffinity(0, sizeof wanted, &wanted);
    }

private:
    static cpu_set_t cpus_of(int place) {
        std::vector<int> ids(omp_get_place_num_procs(place));
        omp_get_place_proc_ids(place, ids.data());
        cpu_set_t cpus;
        CPU_ZERO(&cpus);
        for (const int id : ids) CPU_SET(id, &cpus);
        return cpus;
    }

    cpu_set_t allowed_;
    bool known_;  // false on a machine with more CPUs than a cpu_set_t holds
    bool keeps_binding_ = false;
};

#else

// Other systems offer no affinity, and a build without OpenMP has no threads to place.
class Placement {
public:
    int cpus() const { return INT_MAX; }
    void apply() const {}
};

#endif

}  // namespace pymg

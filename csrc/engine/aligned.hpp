// A vector that starts on a cache line: no load straddles two, and no two tiles share one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace pymg {

template <class T>
struct LineAllocator {
    using value_type = T;

    LineAllocator() = default;
    template <class U>
    LineAllocator(const LineAllocator<U>&) {}

    T* allocate(std::size_t size) {
        return static_cast<T*>(::operator new (size * sizeof(T), std::align_val_t{64}));
    }
    void deallocate(T* memory, std::size_t) { ::operator delete (memory, std::align_val_t{64}); }

    bool operator==(const LineAllocator&) const { return true; }
    bool operator!=(const LineAllocator&) const { return false; }
};

template <class T>
using Aligned = std::vector<T, LineAllocator<T>>;

// One bit for each agent: bit b of word w is agent 64 w + b.
using Mask = Aligned<std::uint64_t>;

}  // namespace pymg

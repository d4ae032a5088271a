// Counter-based random streams. A number depends on its key and position alone, so neither the
// order of drawing nor the number of threads can change it.
#pragma once

#include <cstdint>

namespace pymg {

// SplitMix64 (Steele, Lea and Flood, 2014), read at an arbitrary position.
struct Stream {
    std::uint64_t key;

    std::uint64_t operator[](std::int64_t position) const {
        std::uint64_t z = key + (static_cast<std::uint64_t>(position) + 1) * 0x9e3779b97f4a7c15;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
        z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
        return z ^ (z >> 31);
    }

    Stream branch(std::int64_t position) const { return {(*this)[position]}; }

    // In [0, 1).
    double uniform(std::int64_t position) const {
        return static_cast<double>(static_cast<std::int64_t>((*this)[position] >> 11)) * 0x1p-53;
    }
};

}  // namespace pymg

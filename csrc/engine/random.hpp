// Counter-based random streams. A number depends on its key and position alone, so neither the
// order of drawing nor the number of threads can change it.
#pragma once

#include <cstdint>

#include "isa/splitmix.hpp"

namespace pymg {

struct Stream {
    std::uint64_t key;

    std::uint64_t operator[](std::int64_t position) const {
        return splitmix(key, static_cast<std::uint64_t>(position));
    }

    Stream branch(std::int64_t position) const { return {(*this)[position]}; }

    // In [0, 1).
    double uniform(std::int64_t position) const {
        return static_cast<double>(static_cast<std::int64_t>((*this)[position] >> 11)) * 0x1p-53;
    }
};

}  // namespace pymg

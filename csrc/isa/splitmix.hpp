// SplitMix64 (Steele, Lea and Flood, 2014), read at an arbitrary position.
#pragma once

#include <cstdint>

namespace pymg {

constexpr std::uint64_t splitmix_stride = 0x9e3779b97f4a7c15;

// These functions take a word or a vector of them. They are always inlined, so that no variant's
// copy reaches the linker.

// Returns a word whose top 31 bits are those of scramble(z).
template <class Word>
inline __attribute__((always_inline)) Word scramble_top(Word z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    return (z ^ (z >> 27)) * 0x94d049bb133111eb;
}

template <class Word>
inline __attribute__((always_inline)) Word scramble(Word z) {
    z = scramble_top(z);
    return z ^ (z >> 31);
}

template <class Word>
inline __attribute__((always_inline)) Word splitmix(std::uint64_t key, Word position) {
    return scramble(key + (position + 1) * splitmix_stride);
}

}  // namespace pymg

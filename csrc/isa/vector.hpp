// Vector types of PYMG_VECTOR_BYTES, and the operations that each instruction set supplies.
//
// Everything in isa/ has internal linkage, so that no copy built for one instruction set can stand
// in for another's.
#pragma once

#include <cstdint>

#include "variant.hpp"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the bit layout is little-endian");

#define PYMG_INLINE inline __attribute__((always_inline))
#define PYMG_UNROLL _Pragma("GCC unroll 32")

namespace pymg {
namespace {

typedef std::uint32_t Bits __attribute__((vector_size(PYMG_VECTOR_BYTES)));
typedef std::uint16_t Halves __attribute__((vector_size(PYMG_VECTOR_BYTES)));
typedef std::uint64_t Words __attribute__((vector_size(PYMG_VECTOR_BYTES)));
typedef std::int32_t Signed __attribute__((vector_size(PYMG_VECTOR_BYTES)));
typedef float Floats __attribute__((vector_size(PYMG_VECTOR_BYTES)));
typedef double Reals __attribute__((vector_size(PYMG_VECTOR_BYTES)));

constexpr int tile_agents = 8 * PYMG_VECTOR_BYTES;
constexpr int tile_words = PYMG_VECTOR_BYTES / 8;
constexpr int bits_lanes = PYMG_VECTOR_BYTES / 4;
constexpr int real_lanes = PYMG_VECTOR_BYTES / 8;

template <class Vector>
PYMG_INLINE Vector load(const void* from) {
    Vector value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}

template <class Vector>
PYMG_INLINE void store(void* to, Vector value) {
    __builtin_memcpy(to, &value, sizeof value);
}

// The numbers of a tile's words, if the first is `word`.
PYMG_INLINE Words word_numbers(std::int64_t word) {
    Words lanes{};
    PYMG_UNROLL
    for (int lane = 0; lane < tile_words; ++lane) lanes[lane] = lane;
    return lanes + static_cast<std::uint64_t>(word);
}

// The bits of that tile which stand for one of `agents`, not for padding.
PYMG_INLINE Words present(std::int64_t agents, std::int64_t word) {
    if (agents >= 64 * word + tile_agents) return ~Words{};
    const Words words = word_numbers(word),
                full = Words{} + static_cast<std::uint64_t>(agents / 64);
    return Words(words < full) | (Words(words == full) & ((std::uint64_t{1} << agents % 64) - 1));
}

template <class Vector>
PYMG_INLINE bool any(Vector bits) {
    std::uint64_t all = 0;
    PYMG_UNROLL
    for (int lane = 0; lane < tile_words; ++lane) all |= Words(bits)[lane];
    return all != 0;
}

template <class Vector>
PYMG_INLINE Vector lesser(Vector a, Vector b) {
    return a < b ? a : b;
}

template <class Vector>
PYMG_INLINE Vector greater(Vector a, Vector b) {
    return a > b ? a : b;
}

PYMG_INLINE std::uint64_t sum_of(Words words) {
    std::uint64_t total = 0;
    PYMG_UNROLL
    for (int lane = 0; lane < tile_words; ++lane) total += words[lane];
    return total;
}

// Starts to fetch both planes of a row.
PYMG_INLINE void fetch_row(const void* row) {
    __builtin_prefetch(row);
    if constexpr (2 * sizeof(Bits) > 64) __builtin_prefetch(static_cast<const char*>(row) + 64);
}

#ifdef PYMG_THREE_INPUT_LOGIC  // any function of three bits is one instruction
// The bits of a where `mask` is set, and of b elsewhere.
PYMG_INLINE Bits select(Bits mask, Bits a, Bits b);

// ~(a ^ b)
PYMG_INLINE Bits agree(Bits a, Bits b);
#endif

#ifdef PYMG_MASK_REGISTERS  // a comparison gives one bit for each of eight lanes
// The lanes in which a > b.
PYMG_INLINE std::uint8_t exceeding(Reals a, Reals b);
#endif

#ifdef PYMG_BYTE_SHUFFLE  // one instruction looks each byte up in a table
// Returns a table of 16 bytes, repeated in each 128 bits.
PYMG_INLINE Bits load_table(const void* table);

// Returns the table's entry for each byte of `indices`, which are below 16.
PYMG_INLINE Bits look_up(Bits table, Bits indices);
#endif

// Within each 128 bits, the low (or high) four 16-bit elements of a and b, interleaved.
PYMG_INLINE Bits zip_low(Bits a, Bits b);
PYMG_INLINE Bits zip_high(Bits a, Bits b);

// In each 32-bit lane, the sum of the products of its two signed 16-bit elements.
PYMG_INLINE Bits multiply_pairs(Bits a, Bits b);

// The set bits of each word.
PYMG_INLINE Words popcounts(Bits bits);

// counts[k] += the set bits of rows[k].
PYMG_INLINE void add_popcounts(const Bits (&rows)[8], std::int32_t* counts);

// Returns `real_lanes` integers from memory, as doubles.
PYMG_INLINE Reals load_integers(const void* from);

// Returns the lanes of a and then those of b, in single precision.
PYMG_INLINE Floats to_floats(Reals a, Reals b);

// Returns one bit for each lane, which is its sign.
PYMG_INLINE std::uint64_t sign_bits(Signed values);

// a * b + c, fused or not, for approximations whose last bits do not matter.
PYMG_INLINE Floats multiply_add(Floats a, Floats b, Floats c);

// Stores the sign bits of 32 numbers.
PYMG_INLINE void store_signs(void* to, const Reals (&values)[32 / real_lanes]);

// Each lane of `pairs` has fields of `real_lanes` bits, of which only the top two may be set. These
// are doubles whose top two bits are those of field `index`, and whose others are clear.
PYMG_INLINE Reals top_bits(Words pairs, int index);

// a * b + c, which may be fused or not: every caller's product is exact.
PYMG_INLINE Reals multiply_add(double a, Reals b, Reals c);

}  // namespace
}  // namespace pymg

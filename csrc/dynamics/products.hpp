// The two matrix-vector products that evolve spends its time on. BLAS has none for 16-bit numbers.
//
// A vector has 2 * words entries, where `words` is a multiple of 16. A matrix is rows of 32-bit
// words with no gap between them, in one of two forms:
//   single precision   2 * words floats a row
//   packed             word j holds column j in its low half and column words + j in its high half.
//                      A half stands for its signed value times 65536: a shift or a mask unpacks
//                      it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

namespace pymg::dynamics {

constexpr int kLineWords = 16, kPrefetchBytes = 512;
// The number of rows that share one pass over the vector. An incomplete group repeats a row.
constexpr int kGroup = 8;
// The number of words that are summed in single precision before the sum moves to double precision.
constexpr int64_t kBlock = 2048;

template <int Lanes>
struct Simd {
    typedef float Floats __attribute__((vector_size(4 * Lanes)));
    typedef uint32_t Words __attribute__((vector_size(4 * Lanes)));
    typedef int32_t Integers __attribute__((vector_size(4 * Lanes)));
};

template <int Lanes, bool Packed, typename Floats>
[[gnu::always_inline]] inline void load(const uint32_t* row, int64_t words, int64_t j, Floats& low,
                                        Floats& high) {
    if (!Packed) {
        std::memcpy(&low, row + j, sizeof low);
        std::memcpy(&high, row + words + j, sizeof high);
        return;
    }
    using Integers = typename Simd<Lanes>::Integers;
    if (j % kLineWords == 0) {
        // By way of an integer, since the address may lie beyond the matrix.
        const uintptr_t ahead = reinterpret_cast<uintptr_t>(row + j) + kPrefetchBytes;
        __builtin_prefetch(reinterpret_cast<const void*>(ahead));
    }
    typename Simd<Lanes>::Words packed;
    std::memcpy(&packed, row + j, sizeof packed);
    low = __builtin_convertvector(Integers(packed << 16), Floats);
    high = __builtin_convertvector(Integers(packed & 0xffff0000u), Floats);
}

// products[r] = Σ_i matrix[r, i] vector[i]
template <int Lanes, bool Packed>
[[gnu::always_inline]] inline void product(const uint32_t* matrix, int64_t rows, int64_t words,
                                           const float* vector, double* products) {
    for (int64_t first = 0; first < rows; first += kGroup) {
        const uint32_t* row[kGroup];
        for (int k = 0; k < kGroup; ++k)
            row[k] = matrix + std::min(first + k, rows - 1) * words * (Packed ? 1 : 2);
        double totals[kGroup] = {};
        for (int64_t block = 0; block < words; block += kBlock) {
            typename Simd<Lanes>::Floats sums[kGroup] = {}, left, right, low, high;
            for (int64_t j = block; j < std::min(words, block + kBlock); j += Lanes) {
                std::memcpy(&left, vector + j, sizeof left);
                std::memcpy(&right, vector + words + j, sizeof right);
#pragma GCC unroll 8
                for (int k = 0; k < kGroup; ++k) {
                    load<Lanes, Packed>(row[k], words, j, low, high);
                    sums[k] += left * low;
                    sums[k] += right * high;
                }
            }
            for (int k = 0; k < kGroup; ++k)
                for (int lane = 0; lane < Lanes; ++lane) totals[k] += sums[k][lane];
        }
        std::copy_n(totals, std::min<int64_t>(kGroup, rows - first), products + first);
    }
}

// total[i] += Σ_r weights[r] matrix[r, i]
// The rows are read from last to first, so that this product starts on those that the other one
// has just left in the cache.
template <int Lanes, bool Packed>
[[gnu::always_inline]] inline void product(const float* weights, const uint32_t* matrix,
                                           int64_t rows, int64_t words, float* total) {
    for (int64_t last = rows - 1; last >= 0; last -= kGroup) {
        const uint32_t* row[kGroup];
        float factors[kGroup];
        for (int k = 0; k < kGroup; ++k) {
            row[k] = matrix + std::max<int64_t>(last - k, 0) * words * (Packed ? 1 : 2);
            factors[k] = k <= last ? weights[last - k] : 0;
        }
        for (int64_t j = 0; j < words; j += Lanes) {
            typename Simd<Lanes>::Floats left, right, low, high;
            std::memcpy(&left, total + j, sizeof left);
            std::memcpy(&right, total + words + j, sizeof right);
#pragma GCC unroll 8
            for (int k = 0; k < kGroup; ++k) {
                load<Lanes, Packed>(row[k], words, j, low, high);
                left += factors[k] * low;
                right += factors[k] * high;
            }
            std::memcpy(total + j, &left, sizeof left);
            std::memcpy(total + words + j, &right, sizeof right);
        }
    }
}

#ifdef __x86_64__
template <bool Packed, typename... Arguments>
[[gnu::target("avx2,fma")]] void avx2_product(Arguments... arguments) {
    product<8, Packed>(arguments...);
}
#endif

// Computes either product, with AVX2 if the processor has it. AVX-512 would only wait for memory.
template <bool Packed, typename... Arguments>
void multiply([[maybe_unused]] bool portable, Arguments... arguments) {
#ifdef __x86_64__
    if (!portable && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return avx2_product<Packed>(arguments...);
#endif
    product<4, Packed>(arguments...);
}

// Rounds a vector to a packed row that uses the whole range of 16 bits. Returns the unit by which
// the row must be multiplied to give the vector back.
inline double pack(const float* vector, int64_t words, uint32_t* row) {
    const auto bits = [](float value) {
        int32_t pattern;
        std::memcpy(&pattern, &value, sizeof pattern);
        return pattern;
    };
    // Magnitudes are ordered as their bits are, and a maximum of integers can be vectorised.
    int32_t top = bits(1e-30f);
    for (int64_t i = 0; i < 2 * words; ++i) top = std::max(top, bits(vector[i]) & INT32_MAX);
    float largest;
    std::memcpy(&largest, &top, sizeof largest);
    // Adding 1.5 * 2^23 rounds to a whole number, and leaves it in the low bits.
    const float factor = INT16_MAX / largest, shift = 0x1.8p23f;
    for (int64_t j = 0; j < words; ++j) {
        const uint32_t low = bits(vector[j] * factor + shift);
        const uint32_t high = bits(vector[words + j] * factor + shift);
        row[j] = high << 16 | (low & 0xffff);
    }
    return 1 / (65536.0 * factor);
}

}  // namespace pymg::dynamics

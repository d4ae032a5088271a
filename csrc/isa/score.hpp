// The sum over patterns of xi F, for one tile, with one agent in each bit of a vector.
//
// The patterns of a run share |F|, so their xi are first added as integers, by adders built of
// logic operations: at most nine for a pattern and a whole tile. Only a run's total is unpacked
// into lanes and multiplied. All of it is exact, until a band's total becomes a double.
#pragma once

#include <utility>

#include "rows.hpp"
#include "vector.hpp"

namespace pymg {
namespace {

// Adds a and b to a plane of bits and returns the carries.
PYMG_INLINE Digits add_two(Bits& plane, Digits a, Digits b) {
#ifdef PYMG_THREE_INPUT_LOGIC
    const Bits middle = agree(plane, a.even);
    const Bits one = select(a.even, a.first, plane), two = select(b.even, b.first, middle);
    plane = agree(middle, b.even);
    return {one, agree(two, one)};
#else
    // The modified double full adder of Demenkov, Kojevnikov, Kulikov and Yaroslavtsev (2010) takes
    // eight two-input operations, not ten.
    const Bits middle = plane ^ a.even;
    const Bits u = ~(a.first ^ plane) & a.even;
    const Bits v = ~(b.first ^ middle) & b.even;
    plane = middle ^ b.even;
    return {u ^ middle, u ^ v};
#endif
}

// Adds digits to planes[From], and carries through the rest.
template <int From, int Width>
PYMG_INLINE void add_one(Bits (&planes)[Width], Digits a) {
    Bits carry = planes[From] ^ ((a.first ^ planes[From]) & a.even);
    planes[From] ^= ~a.even;
    PYMG_UNROLL
    for (int k = From + 1; k < Width; ++k) {
        const Bits next = planes[k] & carry;
        planes[k] ^= carry;
        carry = next;
    }
}

template <class Rows>
struct Reader {
    Rows rows;
    const Term* terms;

    const Term* run_start = nullptr;

    PYMG_INLINE Digits row(const Term& term) const {
        const Digits digits = rows.at(term.offset, &term - run_start);
        return {digits.first ^ term.negate, digits.even};
    }

    // Adds four terms to the two lowest planes and returns the carries.
    PYMG_INLINE Digits block(Bits* planes, const Term* term) {
        rows.fetch_ahead();
        PYMG_UNROLL
        for (int k = 0; k < 4; ++k) rows.fetch(term[lookahead + k].offset);
        const Digits a = add_two(planes[0], row(term[0]), row(term[1]));
        const Digits b = add_two(planes[0], row(term[2]), row(term[3]));
        return add_two(planes[1], a, b);
    }

    // The sum of xi + 1 over a run, with bit k of each agent's sum in planes[k].
    template <int Width>
    PYMG_INLINE void add_run(Run run, Bits (&planes)[Width]) {
        PYMG_UNROLL
        for (Bits& plane : planes) plane = Bits{};
        const Term* term = run_start = terms + run.first;
        rows.expect(4 * run.blocks, [=](int k) { return load<Words>(term + k) & 0xffffffff; });
        if (run.blocks & 1) {
            add_one<2>(planes, block(planes, term));
            term += 4;
        }
        for (const Term* end = term + run.blocks / 2 * 8; term != end; term += 8) {
            const Digits a = block(planes, term);
            const Digits b = block(planes, term + 4);
            add_one<3>(planes, add_two(planes[2], a, b));
        }
    }
};

// Transposes each Width x Width square of bits: field f of planes[j] becomes the whole sum of the
// agent at bit f Width + j.
template <int Width>
PYMG_INLINE void transpose(Bits (&planes)[Width]) {
    PYMG_UNROLL
    for (int stage = 0; stage < (Width == 4 ? 2 : 3); ++stage) {
        const int shift = 1 << stage;
        const std::uint32_t mask = 0xffffffffu / ((1u << shift) + 1);
        PYMG_UNROLL
        for (int k = 0; k < Width; ++k) {
            if (k & shift) continue;
            const Bits low = planes[k], high = planes[k + shift];
#ifdef PYMG_THREE_INPUT_LOGIC
            planes[k] = select(Bits{} + ~mask, high << shift, low);
            planes[k + shift] = select(Bits{} + mask, low >> shift, high);
#else
            const Bits swapped = ((low >> shift) ^ high) & mask;
            planes[k] = low ^ swapped << shift;
            planes[k + shift] = high ^ swapped;
#endif
        }
    }
}

// A band's totals, one agent in each 32-bit lane, in the order that zipping leaves them.
struct Totals {
    Bits low[32], high[32];
};

constexpr int agent_in(int vector, int lane) {
    return lane / 4 * 128 + vector / 16 * 64 + lane % 4 * 16 + vector % 16;
}

// totals += weight * sum, for the runs of `count` pairs whose sums are ready. It takes four vectors
// of agents at a time, so that their totals stay in registers.
template <int Width, bool Wide>
PYMG_INLINE void weigh(const Bits (*sums)[2][Width], const Pair* pairs, int count, Totals& totals) {
    constexpr int fields = 16 / Width;
    constexpr std::uint16_t field_mask = (1 << Width) - 1;
    for (int group = 0; group < 8; ++group) {
        const int half = group / 4, first_plane = group % 4 * (4 / fields);
        const auto vector = [=](int k) {
            return 16 * half + k % fields * Width + first_plane + k / fields;
        };
        Bits low[4], high[4];
        PYMG_UNROLL
        for (int k = 0; k < 4; ++k) {
            low[k] = totals.low[vector(k)];
            high[k] = totals.high[vector(k)];
        }
        for (int n = 0; n < count; ++n) {
            PYMG_UNROLL
            for (int k = 0; k < 4; ++k) {
                Halves sum =
                    Halves(sums[n][half][first_plane + k / fields]) >> (k % fields * Width);
                if (k % fields < fields - 1) sum &= field_mask;
                low[k] += multiply_pairs(Bits(sum), Bits{} + load<std::uint32_t>(pairs[n].low));
                if constexpr (Wide)
                    high[k] +=
                        multiply_pairs(Bits(sum), Bits{} + load<std::uint32_t>(pairs[n].high));
            }
        }
        PYMG_UNROLL
        for (int k = 0; k < 4; ++k) {
            totals.low[vector(k)] = low[k];
            if constexpr (Wide) totals.high[vector(k)] = high[k];
        }
    }
}

template <int Width, class Reader>
__attribute__((noinline)) void add_pairs(Reader& shared, const Pair* pairs, const Pair* end,
                                         Totals& totals) {
    constexpr int batch = 64 / Width;  // whose sums fill a small part of the first-level cache
    Reader reader = shared;
    for (; pairs < end; pairs += batch < end - pairs ? batch : end - pairs) {
        const int count = batch < end - pairs ? batch : static_cast<int>(end - pairs);
        Bits sums[batch][2][Width];
        for (int n = 0; n < count; ++n) {
            Bits a[Width], b[Width];
            reader.add_run(pairs[n].runs[0], a);
            transpose(a);
            reader.add_run(pairs[n].runs[1], b);
            transpose(b);
            PYMG_UNROLL
            for (int k = 0; k < Width; ++k) {
                sums[n][0][k] = zip_low(a[k], b[k]);
                sums[n][1][k] = zip_high(a[k], b[k]);
            }
        }
        // Weights fall along a band, and small whole ones need no high part.
        int wide = count;
        while (wide > 0 && load<std::uint32_t>(pairs[wide - 1].high) == 0) --wide;
        if (wide > 0) weigh<Width, true>(sums, pairs, wide, totals);
        if (wide < count) weigh<Width, false>(sums + wide, pairs + wide, count - wide, totals);
    }
    shared = reader;
}

// increments = factor * (increments + scale * totals), where the first band leaves out the old
// increments. Transposing squares of doubles puts the totals in the agents' order.
template <std::size_t... Lane>
__attribute__((noinline)) void add_band(const Totals& totals, double scale, bool first,
                                        double factor, double* increments,
                                        std::index_sequence<Lane...>) {
    constexpr int half = real_lanes / 2;
    for (int vector = 0; vector < 32; vector += real_lanes) {
        PYMG_UNROLL
        for (int lane = 0; lane < bits_lanes; lane += real_lanes) {
            const auto part = [=](const Bits& bits) {
                return load_integers(reinterpret_cast<const char*>(&bits) + 4 * lane);
            };
            Reals square[real_lanes] = {multiply_add(65536, part(totals.high[vector + Lane]),
                                                     part(totals.low[vector + Lane]))...};
            PYMG_UNROLL
            for (int size = 1; size < real_lanes; size *= 2) {
                const Reals from[real_lanes] = {square[Lane]...};
                PYMG_UNROLL
                for (int k = 0; k < real_lanes; ++k) {
                    square[k] = Reals{from[k / 2 + Lane % 2 * half][k % 2 * half + Lane / 2]...};
                }
            }
            PYMG_UNROLL
            for (int k = 0; k < real_lanes; ++k) {
                double* to = increments + agent_in(vector, lane + k);
                store(to,
                      factor * (first ? square[k] * scale : load<Reals>(to) + square[k] * scale));
            }
        }
    }
}

template <class Rows>
void score(const Tile& tile, const Sum& sum, double* increments) {
    Reader<Rows> reader{Rows(tile), sum.terms};
    std::uint32_t short_done = 0, long_done = 0;
    const Chunk* chunk = sum.chunks;
    for (int first = 0; first < sum.band_count; first += bands_at_once) {
        const Band* bands = sum.bands + first;
        const int count =
            sum.band_count - first < bands_at_once ? sum.band_count - first : bands_at_once;
        Totals totals[bands_at_once];
        for (int k = 0; k < count; ++k) {
            for (Bits& low : totals[k].low) low = Bits{} + bands[k].low_start;
            for (Bits& high : totals[k].high) high = Bits{} + bands[k].high_start;
        }
        for (; chunk < sum.chunks + bands[count - 1].chunks_end; ++chunk) {
            reader.rows.start_chunk(*chunk, sum.chunk_bytes);
            add_pairs<4>(reader, sum.short_pairs + short_done, sum.short_pairs + chunk->short_end,
                         totals[chunk->band]);
            add_pairs<8>(reader, sum.long_pairs + long_done, sum.long_pairs + chunk->long_end,
                         totals[chunk->band]);
            short_done = chunk->short_end;
            long_done = chunk->long_end;
        }
        for (int k = 0; k < count; ++k) {
            add_band(totals[k], bands[k].scale, first + k == 0,
                     first + k + 1 == sum.band_count ? sum.factor : 1, increments,
                     std::make_index_sequence<real_lanes>());
        }
    }
}

}  // namespace
}  // namespace pymg

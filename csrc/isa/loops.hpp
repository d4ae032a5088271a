// The inner loops of variant.hpp, written once over the operations of vector.hpp.
#pragma once

#include "choose.hpp"
#include "couple.hpp"
#include "learn.hpp"
#include "noise.hpp"
#include "rows.hpp"
#include "score.hpp"

#ifdef PYMG_BYTE_SHUFFLE
#include "look_up.hpp"
#endif

namespace pymg {
namespace {

constexpr Variant make_variant(const char* name) {
    return {name,
            tile_words,
            {score<StoredRows<false>>, score<StoredRows<true>>, score<DrawnRows>},
#ifdef PYMG_BYTE_SHUFFLE
            score_by_tables,
#else
            nullptr,
#endif
            {count<StoredRows<false>>, count<StoredRows<true>, 4>, count<DrawnRows>},
            add_switches,
            find_positive,
            switches,
            carry_mask,
            choose,
            {settle, settle_paper},
            {guess_flips, guess_leaders<Gaussian>, guess_leaders<Gumbel>},
            {count_round<false>, count_round<true>},
            {learn_round, learn_round_paper}};
}

}  // namespace
}  // namespace pymg

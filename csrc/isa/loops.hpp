// The inner loops of variant.hpp, written once over the operations of vector.hpp.
#pragma once

#include "choose.hpp"
#include "learn.hpp"
#include "rows.hpp"
#include "score.hpp"

namespace pymg {
namespace {

constexpr Variant make_variant(const char* name) {
    return {name,
            tile_words,
            {score<StoredRows<false>>, score<StoredRows<true>>, score<DrawnRows>},
            {count<StoredRows<false>>, count<StoredRows<false>>, count<DrawnRows>},
            choose,
            {settle, settle_paper},
            {count_round<false>, count_round<true>},
            {learn_round, learn_round_paper}};
}

}  // namespace
}  // namespace pymg

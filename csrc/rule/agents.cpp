#include "rule/agents.hpp"

#include <algorithm>

namespace pymg {

Agents::Agents(const Kind& kind, const Tiling& tiling, const Noise& noise, const Variant& variant)
    : rule_{kind.agents,
            tiling.tiles * tiling.tile_words,
            kind.rivals(),
            kind.abstains,
            kind.random_ties,
            kind.keep,
            kind.follows ? -1.0 : 1.0,
            kind.reward,
            kind.threshold,
            0},
      noise_(noise),
      noise_key_(kind.noise_key),
      variant_(&variant) {
    now_.best.resize(rule_.rivals * rule_.stride);
    now_.played = ever_best_ = ever_beaten_ = now_.best;
    now_.valuations.resize(64 * now_.best.size());
    next_ = now_;
    increments_ = now_.valuations;
    field_.resize(64 * rule_.stride);
}

bool Agents::is_papers() const {
    return rule_.rivals == 1 && !rule_.abstains && !rule_.random_ties && rule_.keep == 1 &&
           rule_.side == 1 && rule_.reward == 0 && rule_.tie_width == 0;
}

void Agents::restore(std::int64_t time, const double* valuations, std::int64_t pitch) {
    if (rule_.rivals == 0) return;
    std::fill(now_.valuations.begin(), now_.valuations.end(), 0);
    next_.valuations = now_.valuations;  // whose padding may have moved too
    for (int a = 0; a < rule_.rivals; ++a) {
        for (std::int64_t i = 0; i < rule_.agents; ++i)
            now_.valuations[position(a, i)] =
                valuations[a * pitch + i] + 0.0;  // which is never -0.0
    }
    const Stream stream = noise_stream(time).branch(0);
    for (std::int64_t tile = 0; tile < rule_.stride / variant_->tile_words; ++tile) {
        variant_->choose(rule_, tile * variant_->tile_words, now_.valuations.data(),
                         now_.best.data(), coin_key(stream));
        decide(stream, tile, now_);
    }
}

void Agents::store(double* valuations, std::int64_t pitch) const {
    for (int a = 0; a < rule_.rivals; ++a) {
        for (std::int64_t i = 0; i < rule_.agents; ++i)
            valuations[a * pitch + i] = now_.valuations[position(a, i)];
    }
}

void Agents::set_field(const double* own, double common) {
    for (std::int64_t i = 0; i < rule_.agents; ++i) field_[i] = (own ? own[i] : 0) + common;
}

void Agents::decide(Stream stream, std::int64_t tile, State& state) const {
    const std::int64_t begin = 64 * tile * variant_->tile_words;
    const std::int64_t end = std::min(begin + 64 * variant_->tile_words, rule_.agents);
    noise_.decide(stream, rule_, begin, end, state.valuations.data(), state.best.data(),
                  state.played.data());
}

double* Agents::increments(int rival, std::int64_t tile) {
    return &increments_[64 * (rival * rule_.stride + tile * variant_->tile_words)];
}

bool Agents::settle(std::int64_t time, std::int64_t tile) {
    return settle(rule_, now_, time, tile);
}

bool Agents::settle(const Rule& rule, const State& from, std::int64_t time, std::int64_t tile) {
    const Stream stream = noise_stream(time + 1).branch(0);
    const Update update{from.valuations.data(), field_.data(),           increments_.data(),
                        from.played.data(),     next_.valuations.data(), next_.best.data()};
    const bool finite =
        variant_->settle[is_papers()](rule, tile * variant_->tile_words, update, coin_key(stream));
    if (finite) decide(stream, tile, next_);
    return finite;
}

void Agents::begin_rounds(std::int64_t time, Round& round) {
    std::copy_n(now_.valuations.begin(), 64 * words_for(rule_.agents) * rule_.rivals,
                next_.valuations.begin());
    count_round_ = variant_->count_round[is_papers()];
    learn_round_ = variant_->learn_round[is_papers()];
    next_.best = now_.best;
    std::fill(ever_best_.begin(), ever_best_.end(), 0);
    std::fill(ever_beaten_.begin(), ever_beaten_.end(), 0);
    rounds_stream_ = noise_stream(time);
    round.valuations = next_.valuations.data();
    round.best = next_.best.data();
    round.played = noise_.silent() ? round.best : next_.played.data();
    round.ever_best = ever_best_.data();
    round.ever_beaten = ever_beaten_.data();
}

RoundCount Agents::bid(const Round& round, std::int64_t index) {
    if (!noise_.silent()) {
        noise_.decide(rounds_stream_.branch(index), rule_, 0, rule_.agents, round.valuations,
                      round.best, next_.played.data());
    }
    return count_round_(rule_, round);
}

void Agents::learn(Round& round, std::int64_t index, double step) {
    if (rule_.rivals == 0) return;
    if (rule_.random_ties) round.coin_key = coin_key(rounds_stream_.branch(index + 1));
    // Turning round each time finds most valuations in the first-level cache, even past its size.
    round.backwards = index % 2;
    learn_round_(rule_, round, step);
}

// The rounds have added all but the field: the increments stay zero in this game.
bool Agents::end_rounds(std::int64_t time) {
    Rule rule = rule_;
    rule.keep = 1;
    rule.reward = rule.threshold = 0;
    for (std::int64_t tile = 0; rule.rivals && tile < rule.stride / variant_->tile_words; ++tile) {
        if (!settle(rule, next_, time, tile)) return false;
    }
    return true;
}

}  // namespace pymg

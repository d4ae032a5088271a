#include "rule/agents.hpp"

#include <algorithm>
#include <cmath>

namespace pymg {

Agents::Agents(const Kind& kind, const Tiling& tiling, const Variant& variant)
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
      noise_(kind.noise, kind.temperature, kind.rivals() + 1, variant),
      noise_key_(kind.noise_key),
      hosted_(kind.hosted),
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
    if (hosted_) return;  // the host adds the field to the scores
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

bool Agents::store_payoffs(double* payoffs) const {
    const std::int64_t agents = rule_.agents, options = rule_.rivals + 1;
    bool finite = true;
    std::fill_n(payoffs, agents * options, 0);
    for (int a = 0; a < rule_.rivals; ++a) {
        // Against abstention the payoff differs by R^1, which is half of what its matrix holds.
        const double factor = rule_.abstains && a == rule_.rivals - 1 ? 0.5 : 1;
        const double* increments = &increments_[64 * a * rule_.stride];
        for (std::int64_t i = 0; i < agents; ++i) {
            payoffs[i * options + a + 1] = 0.0 - factor * increments[i];
            finite &= std::isfinite(increments[i]);
        }
    }
    return finite;
}

bool Agents::assign(std::int64_t time, const double* scores, const std::int64_t* choices) {
    std::fill(increments_.begin(), increments_.end(), 0);
    if (!propose(time - 1, scores, choices)) return false;
    commit();
    return true;
}

bool Agents::propose(std::int64_t time, const double* scores, const std::int64_t* choices) {
    const std::int64_t options = rule_.rivals + 1;
    for (std::int64_t first = 0; first < rule_.agents; first += 64) {
        const std::int64_t size = std::min<std::int64_t>(64, rule_.agents - first);
        const double* own = scores + first * options;
        for (int a = 0; a < rule_.rivals; ++a) {
            double* valuations = &next_.valuations[position(a, first)];
            for (std::int64_t i = 0; i < size; ++i)
                valuations[i] = own[i * options] - own[i * options + a + 1];
            std::uint64_t played = 0;
            for (std::int64_t i = size - 1; choices && i >= 0; --i)
                played = 2 * played + (choices[first + i] == a + 1);
            next_.played[a * rule_.stride + first / 64] = played;
        }
    }

    // An update that adds nothing still recognises the ties, and finds the best options.
    Rule rule = rule_;
    rule.keep = 1;
    rule.side = rule.reward = rule.threshold = 0;
    const Stream stream = noise_stream(time + 1).branch(0);
    const Update update{next_.valuations.data(), field_.data(),           increments_.data(),
                        next_.played.data(),     next_.valuations.data(), next_.best.data()};
    for (std::int64_t tile = 0; rule.rivals && tile < rule.stride / variant_->tile_words; ++tile) {
        if (!variant_->settle[0](rule, tile * variant_->tile_words, update, coin_key(stream)))
            return false;
        if (!choices) decide(stream, tile, next_);
    }
    return true;
}

void Agents::begin_rounds(std::int64_t time, Round& round, bool counting_plays) {
    counting_plays_ = counting_plays;
    if (counting_plays) round_plays_.reset(now_.played.size());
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
    if (counting_plays_) round_plays_.add(round.played, *variant_);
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

// The rule: the valuations and decisions of one kind of agent. It costs O(N) a step or round, and
// meets the strategies only as the increments, or the rows, that it is handed.
//
// A step builds the next state beside the present one, and `commit` swaps them.
#pragma once

#include <cstdint>

#include "engine/aligned.hpp"
#include "engine/packed_matrix.hpp"
#include "isa/variant.hpp"
#include "rule/mask_counter.hpp"
#include "rule/noise.hpp"

namespace pymg {

struct Kind {
    std::int64_t agents;
    int strategies;
    bool abstains, follows, random_ties;
    double keep, reward, threshold;  // as in Rule: for a batch step, or for an on-line round
    std::uint64_t strategy_key, noise_key;
    int impact = 0;  // the index of its F; kinds with the same index share the work on it
    NoiseRule noise = NoiseRule::additive;
    double temperature = 0;
    bool hosted = false;  // whether UserCode::play updates its scores, in the batch game

    int rivals() const { return strategies + abstains - 1; }
};

class Agents {
public:
    // By rival, as in Rule.
    struct State {
        Aligned<double> valuations;
        Mask best, played;
    };

    Agents(const Kind& kind, const Tiling& tiling, const Variant& variant);

    const Rule& rule() const { return rule_; }
    const State& now() const { return now_; }
    const State& next() const { return next_; }
    void commit() { std::swap(now_, next_); }

    // Valuations, here and below, are one row for each rival, `pitch` apart.
    void restore(std::int64_t time, const double* valuations, std::int64_t pitch);
    void store(double* valuations, std::int64_t pitch) const;

    // The field on each agent is own[i] + common. `own` may be null.
    void set_field(const double* own, double common);
    void set_tie_width(double width) { rule_.tie_width = width; }

    // The batch game. `settle` makes a tile's next state from these increments, the payoffs of the
    // first option less a rival's. False on overflow.
    double* increments(int rival, std::int64_t tile);
    bool settle(std::int64_t time, std::int64_t tile);

    // A hosted kind, whose scores come from the host. Payoffs and scores are [agent][option], and
    // `choices` has each agent's option, or is null to choose by the kind's own noise and ties.
    // `assign` sets the present state, and `propose` the next. All return false on overflow.
    bool hosted() const { return hosted_; }
    bool store_payoffs(double* payoffs) const;
    bool assign(std::int64_t time, const double* scores, const std::int64_t* choices);
    bool propose(std::int64_t time, const double* scores, const std::int64_t* choices);

    // The on-line game. The caller sets the rows of each round, and then calls `bid` and `learn`.
    void begin_rounds(std::int64_t time, Round& round, bool counting_plays);
    RoundCount bid(const Round& round, std::int64_t index);
    void learn(Round& round, std::int64_t index, double step);
    bool end_rounds(std::int64_t time);

    // By rival, the agents who had it as their best in some round of the step, and who did not.
    const Mask& ever_best() const { return ever_best_; }
    const Mask& ever_beaten() const { return ever_beaten_; }

    // By rival, the rounds of the step in which each agent played it, if those were counted.
    const MaskCounter& round_plays() const { return round_plays_; }

private:
    bool settle(const Rule& rule, const State& from, std::int64_t time, std::int64_t tile);
    void decide(Stream stream, std::int64_t tile, State& state) const;
    bool is_papers() const;

    std::int64_t position(int rival, std::int64_t agent) const {
        return 64 * (agent / 64 * rule_.rivals + rival) + agent % 64;
    }

    Stream noise_stream(std::int64_t time) const { return Stream{noise_key_}.branch(time); }

    // A round's stream gives noise at the positions from 0 up, so coins come from before those.
    static std::uint64_t coin_key(Stream round) { return round[-1]; }

    Rule rule_;
    Noise noise_;
    std::uint64_t noise_key_;
    bool hosted_;
    const Variant* variant_;

    State now_, next_;
    Aligned<double> field_, increments_;
    Mask ever_best_, ever_beaten_;
    MaskCounter round_plays_;
    bool counting_plays_ = false;
    Stream rounds_stream_{};
    RoundCount (*count_round_)(const Rule&, const Round&) = nullptr;
    void (*learn_round_)(const Rule&, const Round&, double) = nullptr;
};

}  // namespace pymg

// Plays awkward markets on every usable variant and several teams, stored and drawn. Batch steps
// are held against plain loops, and all must end on the same bits. The last line of output is a
// digest of those bits, for comparing builds. With an argument, it only tests interruptions.
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <thread>
#include <vector>

#include "isa/dispatch.hpp"
#include "market.hpp"

using namespace pymg;

namespace {

struct Case {
    Game game;
    int steps;
    int power;  // F = slope * sgn(A) |A|^power
    double slope, external_bid, drift, field;
    double tie_width = 0;  // with which the valuations start at zero

    // Each further F has one more power of the bid.
    double impact(double bid, int index) const {
        double value = slope * ((bid > 0) - (bid < 0));
        for (int k = 0; k < power + index; ++k) value *= std::fabs(bid);
        return value;
    }
};

// The dimensions of the host's arrays.
struct Sizes {
    std::int64_t agents = 0, words = 0, rivals = 1, strategies = 1;

    explicit Sizes(const Game& game) {
        for (const Kind& kind : game.kinds) {
            agents += kind.agents;
            words += words_for(kind.agents);
            rivals = std::max<std::int64_t>(rivals, kind.rivals());
            strategies = std::max<std::int64_t>(strategies, kind.strategies);
        }
    }
};

void require(bool condition, const char* what) {
    if (condition) return;
    std::fprintf(stderr, "failed: %s\n", what);
    std::exit(1);
}

// A host that never interrupts.
const Host host{nullptr, [](void*) { return 0; }};

UserCode code_of(const Case& test) {
    const auto impact = [](void* context, int index, const double* bids, double* values,
                           std::int64_t size) {
        for (std::int64_t k = 0; k < size; ++k)
            values[k] = static_cast<Case*>(context)->impact(bids[k], index);
        return 0;
    };
    return {const_cast<Case*>(&test), impact, nullptr, nullptr};
}

const double zero = 0;

Forcing forcing(const double* bids, const double* field = nullptr) {
    return {{bids, 1}, {&zero, 0}, field};
}

std::vector<double> valuations_of(const Market& market, const Sizes& sizes) {
    std::vector<double> valuations(sizes.rivals * sizes.agents);
    market.store_valuations(valuations.data());
    return valuations;
}

template <class Vector>
void absorb(std::uint64_t& digest, const Vector& values) {
    for (const auto& value : values) {
        std::uint64_t bits = 0;
        std::memcpy(&bits, &value, sizeof value);
        digest = Stream{digest ^ bits}[0];
    }
}

// Plays one batch step, and checks its bids and increments.
void checked_step(Market& market, const Case& test, double bid, const double* field, Tally* tally) {
    const Sizes sizes(test.game);
    const std::int64_t agents = sizes.agents, patterns = test.game.patterns;
    std::vector<std::uint64_t> strategies(sizes.strategies * patterns * sizes.words);
    std::vector<std::int64_t> choices(agents);
    market.store_strategies(strategies.data());
    market.store_choices(choices.data());

    std::vector<const Kind*> kinds;
    std::vector<std::int64_t> bits;
    int spacing = 2;
    for (const Kind& kind : test.game.kinds) {
        const std::int64_t first = bits.empty() ? 0 : 64 * words_for(bits.back() + 1);
        for (std::int64_t i = 0; i < kind.agents; ++i) bits.push_back(first + i);
        kinds.resize(bits.size(), &kind);
        if (kind.abstains) spacing = 1;
    }
    const auto offer = [&](std::int64_t option, std::int64_t mu, std::int64_t i) {
        if (option == kinds[i]->strategies) return 0;
        const std::uint64_t word =
            strategies[(option * patterns + mu) * sizes.words + bits[i] / 64];
        return word >> bits[i] % 64 & 1 ? 1 : -1;
    };

    const double root = std::sqrt(static_cast<double>(agents));
    const std::int32_t* levels = market.levels(host);
    std::vector<double> payoffs[2] = {std::vector<double>(patterns), std::vector<double>(patterns)};
    for (std::int64_t mu = 0; mu < patterns; ++mu) {
        std::int64_t total = 0;
        for (std::int64_t i = 0; i < agents; ++i) total += offer(choices[i], mu, i);
        require(total == spacing * levels[mu] - agents, "a bid is exact");
        for (const int index : {0, 1})
            payoffs[index][mu] =
                -test.impact(bid + static_cast<double>(total) / root, index) / root;
    }

    const std::vector<double> before = valuations_of(market, sizes);
    market.advance(1, forcing(&bid, field), tally, code_of(test), host);
    const std::vector<double> after = valuations_of(market, sizes);
    for (std::int64_t i = 0; i < agents; ++i) {
        const Kind& kind = *kinds[i];
        const auto credit = [&](int a) {
            return a == kind.strategies ? kind.threshold : kind.reward * (choices[i] == a);
        };
        for (int a = 1; a <= kind.rivals(); ++a) {
            const std::int64_t at = (a - 1) * agents + i;
            double expected = kind.keep * before[at] + field[i] + credit(0) - credit(a),
                   squares = 0;
            for (std::int64_t mu = 0; mu < patterns; ++mu) {
                const double term = payoffs[kind.impact][mu] * (offer(0, mu, i) - offer(a, mu, i));
                expected += kind.follows ? -term : term;
                squares += term * term;
            }
            require(std::fabs(after[at] - expected) <=
                        1e-5 * std::sqrt(squares) + 1e-12 * std::fabs(expected) + 1e-15,
                    "an increment is accurate");
        }
    }
}

std::uint64_t play(const Case& test, const Resources& resources) {
    const Sizes sizes(test.game);
    const std::int64_t agents = sizes.agents, patterns = test.game.patterns, measured = 3;
    const std::int64_t mask = sizes.rivals * sizes.words;
    Market original(test.game, resources, nullptr, host);
    std::vector<double> start(sizes.rivals * agents), field(agents, test.field);
    std::vector<double> bids(test.steps + measured);
    for (std::size_t i = 0; i < start.size() && test.tie_width == 0; ++i)
        start[i] = Stream{9}.uniform(i) - 0.5;
    for (std::size_t t = 0; t < bids.size(); ++t)
        bids[t] = test.external_bid + test.drift * (t % 5);
    original.set_ties(std::vector(test.game.kinds.size(), test.tie_width), {0, 0});
    original.restore(0, 0, start.data());
    original.advance(test.steps, forcing(bids.data(), field.data()), nullptr, code_of(test), host);
    Market market = original;

    std::vector<double> sums(Tally::moments), series(measured * Tally::moments);
    std::vector<double> kind_gains(test.game.kinds.size()), agent_gains(agents);
    std::vector<std::int64_t> frequency(2 * agents + 1), totals(patterns), visits(patterns);
    Mask best(mask), beaten(mask), plays(64 * mask), rounds(64 * mask), decisions(measured * mask);
    std::vector<std::int32_t> opening(measured * patterns), played = opening, chosen = opening;
    Tally tally{test.steps,        mask,
                sums.data(),       frequency.data(),
                totals.data(),     visits.data(),
                best.data(),       beaten.data(),
                plays.data(),      rounds.data(),
                kind_gains.data(), agent_gains.data(),
                series.data(),     decisions.data(),
                opening.data(),    played.data(),
                chosen.data()};
    for (std::int64_t t = test.steps; t < test.steps + measured; ++t) {
        if (test.game.online || resources.threads != 3) {
            market.advance(1, forcing(&bids[t], field.data()), &tally, code_of(test), host);
        } else {
            checked_step(market, test, bids[t], field.data(), &tally);
        }
    }

    std::uint64_t digest = 0;
    absorb(digest, valuations_of(market, sizes));
    absorb(digest, series);
    absorb(digest, totals);
    absorb(digest, opening);
    absorb(digest, plays);
    absorb(digest, rounds);
    absorb(digest, kind_gains);
    absorb(digest, agent_gains);
    return digest;
}

Kind traders(int agents, int strategies = 2, bool abstains = false, bool random_ties = false) {
    const std::uint64_t key = agents;
    return {agents, strategies, abstains, false, random_ties, 1, 0, 0, key, ~key};
}

Game batch(std::vector<Kind> kinds, int patterns, double temperature = 0,
           NoiseRule noise = NoiseRule::additive) {
    for (Kind& kind : kinds) kind.noise = noise, kind.temperature = temperature;
    return {kinds, patterns, false, false, 3};
}

Game online(std::vector<Kind> kinds, int patterns, bool real, double temperature = 0,
            NoiseRule noise = NoiseRule::additive) {
    return {batch(kinds, patterns, temperature, noise).kinds, patterns, true, real, 3};
}

void overflow_leaves_the_state(const Variant& variant, const Kind& kind, bool is_online) {
    Case test{batch({kind}, 40), 0, 1, -1e306, 0, 0, 0};
    test.game.online = is_online;
    Market market(test.game, {&variant, 1, false, true}, nullptr, host);
    market.restore(0, 0, std::vector<double>(kind.rivals() * kind.agents, 1).data());
    try {
        market.advance(10000, {{&zero, 0}, {&zero, 0}, nullptr}, nullptr, code_of(test), host);
        require(false, "overflow throws");
    } catch (const std::overflow_error&) {
        for (const double q : valuations_of(market, Sizes(test.game)))
            require(std::isfinite(q), "q stays finite");
    }
}

// As a signal handler may, the host copies the market in the middle of each step, and now and then
// abandons the step. Its F is so slow that a poll is due while the threads are at their tiles.
void interruptions_change_nothing(const Variant& variant) {
    const Case test{batch({traders(20'000, 3)}, 64), 0, 1, 1, 0, 0, 0};
    const Sizes sizes(test.game);
    const std::vector<double> start(2 * sizes.agents), bids{0.1, 0.2, 0.3, 0.4, 0.5, 0.6};
    Market market(test.game, {&variant, 3, false, true}, nullptr, host);
    market.restore(0, 0, start.data());
    Market unbroken = market;
    unbroken.advance(6, forcing(bids.data()), nullptr, code_of(test), host);

    struct Handler {
        const Market& market;
        std::vector<Market> copies;
    } handler{market, {}};
    const auto slow_impact = [](void*, int, const double* from, double* to, std::int64_t size) {
        std::this_thread::sleep_for(std::chrono::milliseconds(60));
        std::copy_n(from, size, to);
        return 0;
    };
    const auto poll = [](void* context) {
        Handler& own = *static_cast<Handler*>(context);
        own.copies.push_back(own.market);
        return own.copies.size() == 2 || own.copies.size() == 5 ? 1 : 0;
    };
    int abandoned = 0;
    while (market.time() < 6) {
        try {
            market.advance(6 - market.time(), forcing(&bids[market.time()]), nullptr,
                           {nullptr, slow_impact, nullptr, nullptr}, {&handler, poll});
        } catch (const Stopped&) {
            ++abandoned;
        }
    }
    require(abandoned == 2, "the host can abandon a step");
    handler.copies.push_back(market);
    for (Market& copy : handler.copies) {
        copy.advance(6 - copy.time(), forcing(bids.data() + copy.time()), nullptr, code_of(test),
                     host);
        require(valuations_of(copy, sizes) == valuations_of(unbroken, sizes),
                "a market that was interrupted, or copied meanwhile, goes on with the same bits");
    }
}

// Holds the vectorised choices against a plain transcription of the noise, agent by agent. Few
// guesses are left unsure, so a bound on their error that was too tight would show here.
void noisy_choices_are_exact(const Variant& variant, NoiseRule noise, int strategies) {
    Case test{batch({traders(30'000, strategies)}, 1, 0.7, noise), 0, 1, 1, 0, 0, 0};
    const Kind& kind = test.game.kinds[0];
    std::vector<double> start(kind.rivals() * kind.agents);
    for (std::size_t i = 0; i < start.size(); ++i) start[i] = 4 * Stream{9}.uniform(i) - 2;
    Market market(test.game, {&variant, 1, false, true}, nullptr, host);
    market.restore(0, 0, start.data());
    std::vector<std::int64_t> choices(kind.agents);
    market.store_choices(choices.data());

    const Stream stream = Stream{kind.noise_key}.branch(0).branch(0);
    const auto tail = [](double x) { return 0.5 * std::erfc(x / std::sqrt(2.0)); };
    for (std::int64_t i = 0; i < kind.agents; ++i) {
        const auto score = [&](std::int64_t a) {
            return a ? -start[(a - 1) * kind.agents + i] / 0.7 : 0;
        };
        if (strategies == 2 && noise != NoiseRule::logit) {
            const double lead = noise == NoiseRule::additive ? std::fabs(score(1)) : 1 / 0.7;
            require(choices[i] == ((score(1) > 0) != (stream.uniform(i) < tail(lead))),
                    "a flip is exact");
            continue;
        }
        // Another option would have needed a larger random number than it drew.
        const double own = stream.uniform(i * strategies + choices[i]);
        double z = -std::log(-std::log(own));
        if (noise == NoiseRule::additive) {
            z = 0;
            for (double step = 4; step > 1e-9; step /= 2) z += tail(-z) < own ? step : -step;
        }
        for (int a = 0; a < strategies; ++a) {
            const double lag = score(choices[i]) - score(a) + 1e-7;
            const double needed = noise == NoiseRule::logit ? std::exp(-std::exp(-z - lag))
                                                            : tail(-z - std::sqrt(2.0) * lag);
            require(stream.uniform(i * strategies + a) <= needed, "the best noisy score is played");
        }
    }
}

std::vector<Case> awkward_cases() {
    const Kind elaborate{130, 4, true, true, false, 0.9, 0.05, 0.02, 5, 6, 1};
    const std::vector<Kind> mixture{traders(70, 1), traders(513, 1, true), elaborate, traders(65)};
    std::vector<Case> cases = {
        {batch({traders(1100)}, 600), 70, 2, 1, 0, 0, 0},      // long enough to recount
        {batch({traders(1025)}, 513), 140, 1, 1, 0, 0, 0},     // tails of agents and of patterns
        {batch({traders(2700)}, 300), 66, 9, 1, 0, 0, 0},      // condensed, and many threads
        {batch({traders(600)}, 700), 150, 1, -1, 0, 0, 1e-3},  // comes to rest
        {batch({traders(513)}, 300, 0.3), 70, 3, 1, 0.2, 0.1, 0},  // a varying bid
        {batch({traders(257)}, 264, 1, NoiseRule::multiplicative), 70, 1, 1, 0.5, 0, 0},
        {batch({traders(40)}, 140000), 1, 0, 1, 50, 0, 0},   // one group that overfills a band
        {batch({traders(9)}, 150000), 1, 12, 1, 0.1, 0, 0},  // several bands, of which one is split
        {batch({traders(513)}, 37), 70, 1, 1, 0, 0, 0},      // tables of few digits
        {batch({traders(700)}, 64), 70, 1, 1, 0.37, 0, 0},   // and of many
        {batch({traders(577)}, 900, 500, NoiseRule::logit), 300, 1, 1, 0, 0, 0},  // couplings
        {batch({traders(66)}, 7000), 40, 1, 0.3, 0, 0, 0},  // some of which exceed a byte
        {online({traders(203)}, 20, false, 0.5, NoiseRule::logit), 4, 1, 1, 0, 0, 0},
        {batch({traders(100)}, 30), 3, 1, 0, 0, 0, 0},  // F = 0
        {batch({traders(100)}, 30), 3, 1, 1e-318, 0, 0, 0},
        {online({traders(600)}, 64, true), 4, 1, 1, 0, 0, 0.01},
        {online({traders(1025)}, 50, false, 0.2), 4, 2, 1, 0.1, 0.1, 0},
        {batch(mixture, 257), 80, 1, 1, 0, 0, 0},
        {batch(mixture, 20, 0.1, NoiseRule::logit), 5, 2, 1, 0.1, 0.1, 0.01},
        {online(mixture, 16, true, 0.1), 4, 1, 1, 0, 0, 0.01},
        {batch({traders(600, 1)}, 9), 2, 1, 1, 0, 0, 0},  // nobody has a choice
    };
    for (const int strategies : {1, 3, 5, 16}) {
        const Kind tied = traders(601, strategies, true, true);
        cases.push_back({batch({tied}, 4), 9, 0, 1, 0, 0, 0, 1e-10});
        cases.push_back({online({tied}, 4, true), 9, 0, 1, 0, 0, 0, 1e-10});
    }
    for (const int agents : {1, 2, 33, 129}) {
        for (const int patterns : {1, 31}) {
            cases.push_back({batch({traders(agents)}, patterns), 5, 2, 1, 0, 0, 0});
            cases.push_back({online({traders(agents)}, patterns, false), 5, 2, 1, 0, 0, 0});
        }
    }
    return cases;
}

}  // namespace

int main(int arguments, char**) {
    const auto variants = usable_variants();
    interruptions_change_nothing(*variants.back());
    if (arguments > 1) return 0;

    std::uint64_t digest = 0;
    for (const Case& test : awkward_cases()) {
        const std::uint64_t expected = play(test, {variants.back(), 3, false, true});
        for (const Variant* variant : variants) {
            for (const int threads : {1, 2, 6}) {
                require(play(test, {variant, threads, threads == 2, threads != 2}) == expected,
                        "all variants and teams agree, stored or not");
            }
        }
        absorb(digest, std::vector{expected});
    }
    for (const Variant* variant : variants) {
        overflow_leaves_the_state(*variant, traders(70), false);
        overflow_leaves_the_state(*variant, traders(70, 3, false, true), true);
        noisy_choices_are_exact(*variant, NoiseRule::multiplicative, 2);
        for (const int strategies : {2, 4}) {
            noisy_choices_are_exact(*variant, NoiseRule::additive, strategies);
            noisy_choices_are_exact(*variant, NoiseRule::logit, strategies);
        }
        std::printf("%s ", variant->name);
    }
    std::printf("\n%016llx\n", static_cast<unsigned long long>(digest));
}

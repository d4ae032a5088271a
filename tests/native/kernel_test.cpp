// Plays awkward markets on every usable variant and several teams. Each step is held against plain
// loops, and all must end on the same bits. The last line of output is a digest of those bits, for
// comparing builds.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "dispatch.hpp"
#include "market.hpp"

using namespace pymg;

namespace {

struct Case {
    Rules rules;
    int steps;
    int power;  // F = slope * sgn(A) |A|^power
    double slope, external_bid, drift, field;

    double impact(double bid) const {
        double value = slope * ((bid > 0) - (bid < 0));
        for (int k = 0; k < power; ++k) value *= std::fabs(bid);
        return value;
    }
};

void require(bool condition, const char* what) {
    if (condition) return;
    std::fprintf(stderr, "failed: %s\n", what);
    std::exit(1);
}

Host host_of(const Case& test) {
    const auto impact = [](void* context, const double* bids, double* values, std::int64_t size) {
        for (std::int64_t k = 0; k < size; ++k)
            values[k] = static_cast<Case*>(context)->impact(bids[k]);
        return 0;
    };
    return {const_cast<Case*>(&test), impact, [](void*) { return 0; }};
}

template <class T>
void absorb(std::uint64_t& digest, const T* values, std::size_t size) {
    for (std::size_t k = 0; k < size; ++k) {
        std::uint64_t bits = 0;
        std::memcpy(&bits, values + k, sizeof(T));
        digest = Stream{digest ^ bits}[0];
    }
}

// Plays one batch step, and checks its bids and increments.
void checked_step(Market& market, const Case& test, double bid, const double* field, Tally* tally) {
    const std::int64_t agents = test.rules.agents, patterns = test.rules.patterns;
    const std::int64_t words = words_for(agents);
    std::vector<std::uint64_t> plain(2 * patterns * words);
    market.strategies().store(plain.data());
    const auto buys = [&](std::int64_t which, std::int64_t mu, std::int64_t i) {
        return static_cast<int>(plain[(which * patterns + mu) * words + i / 64] >> (i % 64) & 1);
    };
    const double root = std::sqrt(static_cast<double>(agents));
    std::vector<double> expected(market.valuations(), market.valuations() + agents),
        squares(agents);
    const std::int32_t* counts = market.counts(host_of(test));
    for (std::int64_t mu = 0; mu < patterns; ++mu) {
        std::int64_t count = 0;
        for (std::int64_t i = 0; i < agents; ++i)
            count += buys(market.second()[i / 64] >> (i % 64) & 1, mu, i);
        require(count == counts[mu], "a bid is exact");
        const double step =
            -2 / root * test.impact(bid + static_cast<double>(2 * count - agents) / root);
        for (std::int64_t i = 0; i < agents; ++i) {
            const double term = step * (buys(0, mu, i) - buys(1, mu, i));
            expected[i] += term;
            squares[i] += term * term;
        }
    }
    market.advance(1, &bid, 1, field, tally, host_of(test));
    for (std::int64_t i = 0; i < agents; ++i) {
        const double error = std::fabs(market.valuations()[i] - expected[i] - field[i]);
        require(error <= 1e-5 * std::sqrt(squares[i]) + 1e-12 * std::fabs(expected[i]) + 1e-15,
                "an increment is accurate");
    }
}

std::uint64_t play(const Case& test, const Variant& variant, int threads) {
    const std::int64_t agents = test.rules.agents, patterns = test.rules.patterns;
    const std::int64_t words = words_for(agents), measured = 3;
    const Host host = host_of(test);
    Market original(test.rules, variant, threads, threads == 2, nullptr, host);
    std::vector<double> start(agents), field(agents, test.field), bids(test.steps + measured);
    for (std::int64_t i = 0; i < agents; ++i) start[i] = Stream{9}.uniform(i) - 0.5;
    for (std::size_t t = 0; t < bids.size(); ++t)
        bids[t] = test.external_bid + test.drift * (t % 5);
    original.restore(0, 0, start.data());
    original.advance(test.steps, bids.data(), 1, field.data(), nullptr, host);
    Market market = original;

    std::vector<double> sums(Tally::moments), series(measured * Tally::moments);
    std::vector<std::int64_t> frequency(agents + 1), totals(patterns), visits(patterns);
    Mask negative(words), positive(words), second(64 * words), decisions(measured * words);
    std::vector<std::int32_t> opening(measured * patterns), played = opening, chosen = opening;
    Tally tally{test.steps,
                sums.data(),
                frequency.data(),
                totals.data(),
                visits.data(),
                negative.data(),
                positive.data(),
                second.data(),
                series.data(),
                decisions.data(),
                opening.data(),
                played.data(),
                test.rules.online ? chosen.data() : nullptr};
    for (std::int64_t t = test.steps; t < test.steps + measured; ++t) {
        if (test.rules.online || threads > 1) {
            market.advance(1, &bids[t], 1, field.data(), &tally, host);
        } else {
            checked_step(market, test, bids[t], field.data(), &tally);
        }
    }

    std::uint64_t digest = 0;
    absorb(digest, market.valuations(), agents);
    absorb(digest, series.data(), series.size());
    absorb(digest, totals.data(), totals.size());
    absorb(digest, opening.data(), opening.size());
    absorb(digest, second.data(), second.size());
    return digest;
}

void overflow_leaves_the_state(const Variant& variant) {
    const Case test{{70, 40, false, false, false, 0, 1, 2, 3}, 0, 1, -1e306, 0, 0, 0};
    Market market(test.rules, variant, 1, false, nullptr, host_of(test));
    market.restore(0, 0, std::vector<double>(70, 1).data());
    try {
        market.advance(10000, &test.external_bid, 0, nullptr, nullptr, host_of(test));
        require(false, "overflow throws");
    } catch (const std::overflow_error&) {
        for (int i = 0; i < 70; ++i)
            require(std::isfinite(market.valuations()[i]), "q stays finite");
    }
}

}  // namespace

int main() {
    const auto batch = [](int agents, int patterns, double temperature = 0,
                          bool multiplicative = false) {
        return Rules{agents, patterns, false, false, multiplicative, temperature, 1, 2, 3};
    };
    const auto online = [](int agents, int patterns, bool real, double temperature = 0) {
        return Rules{agents, patterns, true, real, false, temperature, 1, 2, 3};
    };
    std::vector<Case> cases = {
        {batch(1100, 600), 70, 2, 1, 0, 0, 0},   // long enough to recount
        {batch(1025, 513), 140, 1, 1, 0, 0, 0},  // a loner among the agents, and among the patterns
        {batch(2700, 300), 66, 9, 1, 0, 0, 0},   // condensed, and more than four threads
        {batch(600, 700), 150, 1, -1, 0, 0, 1e-3},      // comes to rest
        {batch(513, 300, 0.3), 70, 3, 1, 0.2, 0.1, 0},  // a varying bid
        {batch(257, 264, 1, true), 70, 1, 1, 0.5, 0, 0},
        {batch(40, 140000), 1, 0, 1, 50, 0, 0},  // one group that overfills a band
        {batch(100, 30), 3, 1, 0, 0, 0, 0},      // F = 0
        {batch(100, 30), 3, 1, 1e-318, 0, 0, 0},
        {online(600, 64, true), 4, 1, 1, 0, 0, 0.01},
        {online(1025, 50, false, 0.2), 4, 2, 1, 0.1, 0.1, 0},
    };
    for (const int agents : {1, 2, 33, 129}) {
        for (const int patterns : {1, 31}) {
            cases.push_back({batch(agents, patterns), 5, 2, 1, 0, 0, 0});
            cases.push_back({online(agents, patterns, false), 5, 2, 1, 0, 0, 0});
        }
    }

    std::uint64_t digest = 0;
    const auto variants = usable_variants();
    for (const Case& test : cases) {
        const std::uint64_t expected = play(test, *variants.back(), 3);
        for (const Variant* variant : variants) {
            for (const int threads : {1, 2, 6}) {
                require(play(test, *variant, threads) == expected, "all variants and teams agree");
            }
        }
        absorb(digest, &expected, 1);
    }
    for (const Variant* variant : variants) {
        overflow_leaves_the_state(*variant);
        std::printf("%s ", variant->name);
    }
    std::printf("\n%016llx\n", static_cast<unsigned long long>(digest));
}

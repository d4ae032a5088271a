// N agents and their state, stepped by the batch rule (batch.cpp) or the on-line one (online.cpp).
//
// A step builds the next state beside the present one and then swaps them. So a step that is
// interrupted, or overflows, leaves the market as it was before that step.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "engine/aligned.hpp"
#include "engine/couplings.hpp"
#include "measurement/agent_gains.hpp"
#include "measurement/tally.hpp"
#include "population.hpp"
#include "rule/bid_histogram.hpp"
#include "rule/impact_table.hpp"
#include "rule/sum_plan.hpp"
#include "threads/team.hpp"

namespace pymg {

struct Game {
    std::vector<Kind> kinds;  // whose agents follow one another
    std::int64_t patterns;
    bool online, real_history;
    std::uint64_t history_key;
};

struct Resources {
    const Variant* variant;
    int threads;
    bool adaptive, store_strategies;
};

// A value for each step: that of step k is values[k * stride].
struct Series {
    const double* values;
    std::int64_t stride;

    double operator[](std::int64_t step) const { return values[step * stride]; }
};

// What acts on a market from outside. All values are finite.
struct Forcing {
    Series external_bid, common_field;
    const double* own_field;  // one value for each agent, or null
};

// The host's arrays are the same on every variant. Valuations are [rival][agent], for the most
// rivals that any kind has. Strategies are [strategy][pattern][word], with a set bit for +1, and
// each kind starts a new word. What an agent lacks is neither read nor written.
class Market {
public:
    // The strategies are drawn if `strategies` is null.
    Market(const Game& game, const Resources& resources, const std::uint64_t* strategies,
           const Host& host);

    // Sets all of the state. Valuations must be finite.
    void restore(std::int64_t time, std::int64_t history, const double* valuations);

    // Sets the present scores and choices of a hosted kind, as Agents::assign does.
    void assign(int kind, const double* scores, const std::int64_t* choices);

    // UserCode::play calls these for its kind. See Agents::store_payoffs and Agents::propose.
    void store_payoffs(int kind, double* payoffs) const;
    void propose(int kind, const double* scores, const std::int64_t* choices);

    // Scores within a kind's width are tied. Each F has a divisor, as for ImpactTable::set_divisor.
    void set_ties(const std::vector<double>& widths, const std::vector<double>& divisors);

    // `tally` may be null.
    void advance(std::int64_t steps, const Forcing& forcing, Tally* tally, const UserCode& user,
                 const Host& host);

    std::int64_t time() const { return time_; }
    std::int64_t history() const { return now_.history; }
    const Game& game() const { return game_; }
    std::int64_t agents() const { return lattice_.agents; }
    std::int64_t patterns() const { return game_.patterns; }
    const std::int32_t* levels(const Host& host);  // of each pattern's bid
    void store_valuations(double* valuations) const;
    void store_choices(std::int64_t* choices) const;  // 0 for the first option, 1 + a for rival a
    void store_strategies(std::uint64_t* strategies) const;

private:
    struct Bids {
        Aligned<std::int32_t> counts;  // [rival][row]: what each engine counts
        Aligned<std::int32_t> levels;  // [row]
        bool counted = false;          // whether these hold for the decisions of the same step
        std::int64_t history = 0;      // the pattern of the next round, with real histories
    };

    // Each thread plans the step's sum for itself. That takes no longer than waiting for one to do
    // it, and saves handing it from core to core.
    struct alignas(64) Workspace {
        struct Planned {
            SumPlan plan;
            Sum sum;
            bool ready;
        };
        std::vector<Planned> sums;     // by F
        Aligned<std::int32_t> counts;  // thread 0 counts straight into the market's
        bool counting;                 // in this pass over the tiles
    };

    // Some agents' tile in each of their matrices, and the first tile of the likely next task.
    struct Task {
        Population* population;
        std::int64_t tile;
        const std::uint64_t* next;
        int thread;
    };
    using TileWork = FunctionRef<const Task&>;

    void batch_step(double external_bid, bool steady, Tally* tally, const UserCode& user,
                    InterruptPoll& poll);
    bool score_and_settle(double external_bid, bool steady, const UserCode& user,
                          InterruptPoll& poll);
    bool settle();
    double coupling_unit(double external_bid) const;
    void evaluate_impact(double external_bid, bool steady, const UserCode& user);
    bool will_recount(InterruptPoll& poll);
    void ensure_transposes(InterruptPoll& poll);
    bool recount_bids(bool older_counted, InterruptPoll& poll);
    void online_step(double external_bid, Tally* tally, const UserCode& user, InterruptPoll& poll);

    template <bool OneKind>
    void play_rounds(const Tally* tally, InterruptPoll& poll);

    void for_each_tile(InterruptPoll& poll, const TileWork& work);
    void count_bids(
        Bids& bids, InterruptPoll& poll, const TileWork& first = [](const Task&) {});
    void count_first_strategy(Population& population, InterruptPoll& poll);
    void add_levels(const Population& population, const Bids& bids, std::int32_t* levels) const;
    void total_levels(Bids& bids) const;
    void ensure_counts(InterruptPoll& poll);
    void measure(Tally& tally, double external_bid);

    [[noreturn]] void overflow(const char* what) const;

    Game game_;
    const Variant* variant_;
    Lattice lattice_;
    Tiling tiling_;           // of all agents; only its rows and patterns are those of each kind
    std::int64_t words_ = 0;  // in one of the host's masks
    std::int64_t rivals_ = 0, valuations_ = 0;  // of all kinds, and of all agents
    MemoryPolicy policy_;
    std::vector<std::pair<int, std::int64_t>> tasks_;  // population and tile
    Team team_;
    std::vector<Population> populations_;
    std::vector<ImpactTable> impacts_;
    BidHistogram histogram_;             // of the step's bids
    std::vector<Workspace> workspaces_;  // by thread

    std::int64_t time_ = 0;
    Bids now_, next_;

    // Whether the increments and the histogram hold for the present decisions, and under which
    // external bid.
    bool at_rest_ = false;
    double resting_bid_ = 0;

    std::int64_t switched_ = 0;    // agents that the last step recounted, or would have had to
    std::int64_t calm_steps_ = 0;  // that had few of those
    bool transposed_ = false;
    bool any_hosted_ = false;

    std::optional<Couplings> couplings_;  // if the market has one matrix, of a suitable shape
    // The steps that this object has played, and those it will have when the present `advance`
    // ends.
    std::int64_t steps_played_ = 0, steps_asked_ = 0;

    std::vector<Round> rounds_;  // by kind, during an on-line step

    // What only a tally needs.
    std::vector<std::int32_t> round_patterns_, round_levels_;
    std::vector<std::int32_t> kind_levels_;  // [kind][row]: each kind's part of a bid's level
    AgentGains agent_gains_;
};

}  // namespace pymg

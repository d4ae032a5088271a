# cython: language_level=3, boundscheck=False, wraparound=False
"""The C++ kernel, thinly wrapped. Its callers check values and shapes; see ``_kernel.pyi``."""

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cython.operator cimport dereference
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy
from libcpp cimport bool as cbool
from libcpp.string cimport string
from libcpp.vector cimport vector


cdef extern from "isa/dispatch.hpp" namespace "pymg":
    cdef cppclass Variant:
        const char* name
    ctypedef const Variant* VariantPointer "const pymg::Variant*"
    vector[VariantPointer] usable_variants() except +
    string compiler() except +


cdef extern from "market.hpp" namespace "pymg" nogil:
    cbool built_with_openmp()

    cdef struct Host:
        void* context
        int (*poll)(void*) except -1 nogil

    cdef struct UserCode:
        void* context
        int (*impact)(void*, int, const double*, double*, int64_t) except -1 nogil
        int (*play)(void*, int) except -1 nogil
        int (*watch)(void*) except -1 nogil

    cdef enum class NoiseRule:
        additive, multiplicative, logit

    cdef cppclass Kind:
        int64_t agents
        int strategies
        cbool abstains, follows, random_ties
        double keep, reward, threshold
        uint64_t strategy_key, noise_key
        int impact
        NoiseRule noise
        double temperature
        cbool hosted
        int rivals() const

    cdef cppclass Game:
        vector[Kind] kinds
        int64_t patterns
        cbool online, real_history
        uint64_t history_key

    cdef struct Resources:
        const Variant* variant
        int threads
        cbool adaptive, store_strategies

    cdef struct Series:
        const double* values
        int64_t stride

    cdef struct Forcing:
        Series external_bid, common_field
        const double* own_field

    cdef struct Tally:
        int64_t start, mask_words
        double* moment_sums
        int64_t* bid_frequency
        int64_t* pattern_sums
        int64_t* pattern_rounds
        uint64_t* ever_best
        uint64_t* ever_beaten
        uint64_t* played_steps
        uint64_t* played_rounds
        double* gain_sums
        double* agent_gains
        double* moment_series
        uint64_t* decision_series
        int32_t* bid_series
        int32_t* round_bids
        int32_t* round_patterns

    # A callback that raises leaves its exception set, and `except +` then lets that one through.
    cdef cppclass Market:
        Market(const Game&, const Resources&, const uint64_t*, const Host&) except +
        Market(const Market&) except +
        void restore(int64_t, int64_t, const double*)
        void assign(int, const double*, const int64_t*) except +
        void store_payoffs(int, double*) except +
        void propose(int, const double*, const int64_t*) except +
        void set_ties(const vector[double]&, const vector[double]&) except +
        void advance(int64_t, const Forcing&, Tally*, const UserCode&, const Host&) except +
        int64_t time()
        int64_t history()
        const Game& game()
        int64_t agents()
        int64_t patterns()
        const int32_t* levels(const Host&) except +
        void store_valuations(double*)
        void store_choices(int64_t*)
        void store_strategies(uint64_t*)


OPENMP = built_with_openmp()
COMPILER = compiler().decode().strip()
cdef vector[VariantPointer] variants = usable_variants()
VARIANTS = tuple([variants[k].name.decode() for k in range(variants.size())])


cdef void* data_of(array, int flags=PyBUF_WRITABLE) except? NULL:
    """Return the address of a C-ordered array, which the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, flags | PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef object shaped(values, dtype, tuple shape):
    """Return the values as a C-ordered array, and refuse any other shape."""
    array = np.ascontiguousarray(values, dtype)
    if array.shape != shape:
        raise ValueError(f"the kernel needs an array of shape {shape}, got {array.shape}")
    return array


cdef class Callbacks:
    """The Python functions that the kernel may call during one `advance`."""

    cdef Market* market
    cdef object impacts, play, watch


cdef class Move:
    """The scores and choices of a hosted kind, in the form that the kernel reads."""

    cdef tuple arrays
    cdef const double* scores
    cdef const int64_t* choices


cdef Move move_of(const Kind& kind, scores, choices):
    cdef Move move = Move.__new__(Move)
    scores = shaped(scores, np.float64, (kind.agents, kind.rivals() + 1))
    move.scores = <const double*>data_of(scores, 0)
    if choices is not None:
        choices = shaped(choices, np.int64, (kind.agents,))
        move.choices = <const int64_t*>data_of(choices, 0)
    move.arrays = (scores, choices)
    return move


cdef int call_impact(
    void* context, int index, const double* bids, double* values, int64_t size
) except -1 with gil:
    asked = np.empty(size)
    memcpy(data_of(asked), bids, size * sizeof(double))
    answered = shaped((<Callbacks>context).impacts[index](asked), np.float64, (size,))
    memcpy(values, data_of(answered, 0), size * sizeof(double))
    return 0


cdef int call_play(void* context, int index) except -1 with gil:
    cdef Market* market = (<Callbacks>context).market
    cdef Kind kind = market.game().kinds[index]
    payoffs = np.empty((kind.agents, kind.rivals() + 1))
    market.store_payoffs(index, <double*>data_of(payoffs))
    scores, choices = (<Callbacks>context).play(index, payoffs)
    cdef Move move = move_of(kind, scores, choices)
    market.propose(index, move.scores, move.choices)
    return 0


cdef int call_watch(void* context) except -1 with gil:
    (<Callbacks>context).watch()
    return 0


cdef int call_poll(void* context) except -1 with gil:
    PyErr_CheckSignals()
    if <object>context is not None:
        (<object>context)()
    return 0


cdef Host host_of(poll) noexcept:
    cdef Host host
    host.context, host.poll = <void*>poll, call_poll
    return host


cdef Kind kind_of(dict fields) except *:
    cdef Kind kind
    kind.agents, kind.strategies = fields["agents"], fields["strategies"]
    kind.abstains, kind.follows = fields["abstains"], fields["follows"]
    kind.keep, kind.reward, kind.threshold = fields["keep"], fields["reward"], fields["threshold"]
    kind.strategy_key, kind.noise_key = fields["strategy_key"], fields["noise_key"]
    kind.random_ties, kind.temperature = fields["random_ties"], fields["temperature"]
    kind.impact, kind.hosted = fields["impact"], fields["hosted"]
    kind.noise = (
        NoiseRule.logit if fields["noise"] == "logit"
        else NoiseRule.multiplicative if fields["noise"] == "multiplicative"
        else NoiseRule.additive
    )
    return kind


cdef void* address(arrays, name) except? NULL:
    array = arrays.get(name)
    return NULL if array is None else data_of(array)


cdef Tally tally_of(int64_t start, arrays) except *:
    return Tally(
        start,
        arrays["ever_negative"].size,
        <double*>address(arrays, "moment_sums"),
        <int64_t*>address(arrays, "bid_frequency"),
        <int64_t*>address(arrays, "pattern_sums"),
        <int64_t*>address(arrays, "pattern_rounds"),
        <uint64_t*>address(arrays, "ever_negative"),
        <uint64_t*>address(arrays, "ever_positive"),
        <uint64_t*>address(arrays, "second_steps"),
        <uint64_t*>address(arrays, "second_rounds"),
        <double*>address(arrays, "gain_sums"),
        <double*>address(arrays, "agent_gains"),
        <double*>address(arrays, "moment_series"),
        <uint64_t*>address(arrays, "decision_series"),
        <int32_t*>address(arrays, "bid_series"),
        <int32_t*>address(arrays, "round_bids"),
        <int32_t*>address(arrays, "round_patterns"),
    )


cdef Series series_of(const double[:] values) noexcept:
    return Series(&values[0], values.strides[0] // <Py_ssize_t>sizeof(double))


cdef class Kernel:
    cdef Market* market

    def __dealloc__(self):
        del self.market

    @staticmethod
    def create(
        *, kinds, patterns, online, real_history, history_key,
        variant, threads, adaptive, store_strategies, const uint64_t[:, :, ::1] strategies,
    ):
        cdef Game game
        for fields in kinds:
            game.kinds.push_back(kind_of(fields))
        game.patterns, game.online, game.real_history = patterns, online, real_history
        game.history_key = history_key
        cdef Resources resources = Resources(
            variants[VARIANTS.index(variant)], threads, adaptive, store_strategies
        )
        cdef const uint64_t* given = NULL
        cdef Host host = host_of(None)
        cdef Kernel kernel = Kernel()
        if strategies is not None:
            given = &strategies[0, 0, 0]
        with nogil:
            kernel.market = new Market(game, resources, given, host)
        return kernel

    def copy(self):
        cdef Kernel kernel = Kernel()
        kernel.market = new Market(dereference(self.market))
        return kernel

    def restore(self, int64_t time, int64_t history, const double[:, ::1] valuations):
        self.market.restore(time, history, &valuations[0, 0])

    def assign(self, int kind, scores, choices):
        cdef Move move = move_of(self.market.game().kinds.at(kind), scores, choices)
        self.market.assign(kind, move.scores, move.choices)

    def set_ties(self, widths, divisors):
        self.market.set_ties(widths, divisors)

    def advance(
        self, const double[:] external_bids, const double[:] common_field,
        const double[::1] own_field, impacts, poll, tally, *, play=None, watch=None,
    ):
        cdef Callbacks callbacks = Callbacks.__new__(Callbacks)
        callbacks.market, callbacks.play, callbacks.watch = self.market, play, watch
        callbacks.impacts = impacts
        cdef UserCode user = UserCode(<void*>callbacks, call_impact, call_play, call_watch)
        if watch is None:
            user.watch = NULL
        cdef Host host = host_of(poll)
        cdef Forcing forcing = Forcing(series_of(external_bids), series_of(common_field), NULL)
        cdef Tally sums
        cdef Tally* measured = NULL
        if own_field is not None:
            forcing.own_field = &own_field[0]
        if tally is not None:
            sums = tally_of(tally.start, tally.arrays)
            measured = &sums
        with nogil:
            self.market.advance(external_bids.shape[0], forcing, measured, user, host)

    @property
    def time(self):
        return self.market.time()

    @property
    def history(self):
        return self.market.history()

    def levels(self):
        cdef Host host = host_of(None)
        cdef const int32_t* levels
        with nogil:
            levels = self.market.levels(host)
        array = np.empty(self.market.patterns(), np.int32)
        memcpy(data_of(array), levels, self.market.patterns() * sizeof(int32_t))
        return array

    def choices(self):
        array = np.empty(self.market.agents(), np.int64)
        self.market.store_choices(<int64_t*>data_of(array))
        return array

    def store_valuations(self, double[:, ::1] valuations):
        self.market.store_valuations(&valuations[0, 0])

    def store_strategies(self, uint64_t[:, :, ::1] strategies):
        self.market.store_strategies(&strategies[0, 0, 0])

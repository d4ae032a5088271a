# cython: language_level=3, boundscheck=False, wraparound=False
"""The C++ kernel, thinly wrapped. Its callers check values and shapes; see ``_kernel.pyi``."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.operator cimport dereference
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t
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
        int (*impact)(void*, const double*, double*, int64_t) except -1 nogil
        int (*poll)(void*) except -1 nogil

    cdef enum class NoiseRule:
        additive, multiplicative, logit

    cdef struct Kind:
        int64_t agents
        int strategies
        cbool abstains, follows, random_ties
        double keep, reward, threshold
        uint64_t strategy_key, noise_key

    cdef cppclass Game:
        vector[Kind] kinds
        int64_t patterns
        cbool online, real_history
        NoiseRule noise
        double temperature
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
        void set_ties(double, double)
        void advance(int64_t, const Forcing&, Tally*, const Host&) except +
        int64_t time()
        int64_t history()
        int64_t patterns()
        const int32_t* levels(const Host&) except +
        void store_valuations(double*)
        void store_choices(int8_t*)
        void store_strategies(uint64_t*)


OPENMP = built_with_openmp()
COMPILER = compiler().decode().strip()
cdef vector[VariantPointer] variants = usable_variants()
VARIANTS = tuple([variants[k].name.decode() for k in range(variants.size())])


cdef int call_impact(void* context, const double* bids, double* values, int64_t size) except -1 with gil:
    impact = (<tuple>context)[0]
    np.asarray(<double[:size]>values)[:] = impact(np.asarray(<double[:size]><double*>bids))
    return 0


cdef int call_poll(void* context) except -1 with gil:
    PyErr_CheckSignals()
    poll = (<tuple>context)[1]
    if poll is not None:
        poll()
    return 0


cdef Host host_of(tuple callbacks) noexcept:
    return Host(<void*>callbacks, call_impact, call_poll)


cdef void* address(arrays, name) except? NULL:
    array = arrays.get(name)
    return NULL if array is None else <void*><size_t>array.ctypes.data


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
        *, kinds, patterns, online, real_history, noise, temperature, history_key,
        variant, threads, adaptive, store_strategies, const uint64_t[:, :, ::1] strategies,
    ):
        cdef Game game
        game.kinds = kinds
        game.patterns, game.online, game.real_history = patterns, online, real_history
        game.temperature, game.history_key = temperature, history_key
        game.noise = (
            NoiseRule.logit if noise == "logit"
            else NoiseRule.multiplicative if noise == "multiplicative"
            else NoiseRule.additive
        )
        cdef Resources resources = Resources(
            variants[VARIANTS.index(variant)], threads, adaptive, store_strategies
        )
        cdef const uint64_t* given = NULL
        cdef tuple callbacks = (None, None)
        cdef Host host = host_of(callbacks)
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

    def set_ties(self, double width, double divisor):
        self.market.set_ties(width, divisor)

    def advance(
        self, const double[:] external_bids, const double[:] common_field,
        const double[::1] own_field, impact, poll, tally,
    ):
        cdef tuple callbacks = (impact, poll)
        cdef Host host = host_of(callbacks)
        cdef Forcing forcing = Forcing(series_of(external_bids), series_of(common_field), NULL)
        cdef Tally sums
        cdef Tally* measured = NULL
        if own_field is not None:
            forcing.own_field = &own_field[0]
        if tally is not None:
            sums = tally_of(tally.start, tally.arrays)
            measured = &sums
        with nogil:
            self.market.advance(external_bids.shape[0], forcing, measured, host)

    @property
    def time(self):
        return self.market.time()

    @property
    def history(self):
        return self.market.history()

    def levels(self):
        cdef tuple callbacks = (None, None)
        cdef Host host = host_of(callbacks)
        cdef const int32_t* levels
        with nogil:
            levels = self.market.levels(host)
        return np.array(<int32_t[:self.market.patterns()]><int32_t*>levels)

    def store_valuations(self, double[:, ::1] valuations):
        self.market.store_valuations(&valuations[0, 0])

    def store_choices(self, int8_t[::1] choices):
        self.market.store_choices(&choices[0])

    def store_strategies(self, uint64_t[:, :, ::1] strategies):
        self.market.store_strategies(&strategies[0, 0, 0])

# cython: language_level=3, boundscheck=False, wraparound=False
"""The C++ kernel, thinly wrapped. Its callers check values and shapes; see ``_kernel.pyi``."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.operator cimport dereference
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp cimport bool as cbool
from libcpp.string cimport string
from libcpp.vector cimport vector


cdef extern from "dispatch.hpp" namespace "pymg":
    cdef cppclass Variant:
        const char* name
    ctypedef const Variant* VariantPointer "const pymg::Variant*"
    vector[VariantPointer] usable_variants() except +
    string compiler() except +


cdef extern from "market.hpp" namespace "pymg" nogil:
    cbool built_with_openmp()
    int64_t words_for(int64_t agents)

    cdef struct Host:
        void* context
        int (*impact)(void*, const double*, double*, int64_t) except -1 nogil
        int (*poll)(void*) except -1 nogil

    cdef struct Rules:
        int64_t agents, patterns
        cbool online, real_history, multiplicative_noise
        double temperature
        uint64_t strategy_key, noise_key, history_key

    cdef struct Tally:
        int64_t start
        double* moment_sums
        int64_t* bid_frequency
        int64_t* pattern_sums
        int64_t* pattern_rounds
        uint64_t* ever_negative
        uint64_t* ever_positive
        uint64_t* second_steps
        double* moment_series
        uint64_t* decision_series
        int32_t* bid_series
        int32_t* round_bids
        int32_t* round_patterns

    cdef cppclass Strategies:
        int64_t agents, patterns
        void store(uint64_t*)

    # A callback that raises leaves its exception set, and `except +` then lets that one through.
    cdef cppclass Market:
        Market(const Rules&, const Variant&, int, cbool, const uint64_t*, const Host&) except +
        Market(const Market&) except +
        void restore(int64_t, int64_t, const double*)
        void advance(int64_t, const double*, int64_t, const double*, Tally*, const Host&) except +
        int64_t time()
        int64_t history()
        const double* valuations()
        const uint64_t* second()
        const int32_t* counts(const Host&) except +
        const Strategies& strategies()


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
        <double*>address(arrays, "moment_sums"),
        <int64_t*>address(arrays, "bid_frequency"),
        <int64_t*>address(arrays, "pattern_sums"),
        <int64_t*>address(arrays, "pattern_rounds"),
        <uint64_t*>address(arrays, "ever_negative"),
        <uint64_t*>address(arrays, "ever_positive"),
        <uint64_t*>address(arrays, "second_steps"),
        <double*>address(arrays, "moment_series"),
        <uint64_t*>address(arrays, "decision_series"),
        <int32_t*>address(arrays, "bid_series"),
        <int32_t*>address(arrays, "round_bids"),
        <int32_t*>address(arrays, "round_patterns"),
    )


cdef class Kernel:
    cdef Market* market

    def __dealloc__(self):
        del self.market

    @staticmethod
    def create(Rules rules, variant, int threads, cbool adaptive, const uint64_t[:, :, ::1] plain):
        cdef const Variant* chosen = variants[VARIANTS.index(variant)]
        cdef const uint64_t* given = NULL
        cdef tuple callbacks = (None, None)
        cdef Host host = host_of(callbacks)
        cdef Kernel kernel = Kernel()
        if plain is not None:
            given = &plain[0, 0, 0]
        with nogil:
            kernel.market = new Market(rules, dereference(chosen), threads, adaptive, given, host)
        return kernel

    def copy(self):
        cdef Kernel kernel = Kernel()
        kernel.market = new Market(dereference(self.market))
        return kernel

    def restore(self, int64_t time, int64_t history, const double[::1] valuations):
        self.market.restore(time, history, &valuations[0])

    def advance(self, const double[:] external_bids, const double[::1] field, impact, poll, tally):
        cdef tuple callbacks = (impact, poll)
        cdef Host host = host_of(callbacks)
        cdef Tally sums
        cdef Tally* measured = NULL
        cdef const double* pushed = NULL
        cdef int64_t stride = external_bids.strides[0] // external_bids.itemsize
        if field is not None:
            pushed = &field[0]
        if tally is not None:
            sums = tally_of(tally.start, tally.arrays)
            measured = &sums
        with nogil:
            self.market.advance(
                external_bids.shape[0], &external_bids[0], stride, pushed, measured, host
            )

    @property
    def time(self):
        return self.market.time()

    @property
    def history(self):
        return self.market.history()

    def valuations(self):
        return np.array(<double[:self.market.strategies().agents]><double*>self.market.valuations())

    def second(self):
        cdef int64_t words = words_for(self.market.strategies().agents)
        return np.array(<uint64_t[:words]><uint64_t*>self.market.second())

    def counts(self):
        cdef tuple callbacks = (None, None)
        cdef Host host = host_of(callbacks)
        cdef const int32_t* counts
        with nogil:
            counts = self.market.counts(host)
        return np.array(<int32_t[:self.market.strategies().patterns]><int32_t*>counts)

    def strategies(self):
        cdef int64_t words = words_for(self.market.strategies().agents)
        plain = np.empty((2, self.market.strategies().patterns, words), np.uint64)
        cdef uint64_t[:, :, ::1] view = plain
        self.market.strategies().store(&view[0, 0, 0])
        return plain

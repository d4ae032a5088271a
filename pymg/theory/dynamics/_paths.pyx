# cython: language_level=3
"""The binding of ``csrc/dynamics/paths.hpp``, which gets its memory and random numbers from NumPy.

``_paths.pyi`` documents the interface.
"""

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t, uint32_t
from libcpp.vector cimport vector


cdef extern from "dynamics/paths.hpp" namespace "pymg::dynamics" nogil:
    const int kLineWords

    cdef cppclass Vectors:
        Vectors(int64_t, int64_t, uint32_t*, bint)
        @staticmethod
        int64_t words(int64_t)

    cdef cppclass NativeBasis "pymg::dynamics::Basis":
        NativeBasis(int64_t, Vectors) except +
        int64_t rank()
        void record(const double*, double*) except +
        void constant_noise(const float*, double*) except +

    cdef cppclass NativeNoises "pymg::dynamics::Noises":
        NativeNoises(const NativeBasis*, Vectors) except +
        int64_t count()
        void draw(const float*) except +
        void overlaps(double*) except +
        void force(vector[double], vector[double], double*) except +


CACHED_NUMBERS = 2**19


def storage_words(size, steps, cached=CACHED_NUMBERS):
    return Vectors.words(size) * max(steps, 2 * min(steps, cached // size)) + kLineWords


cdef void* start(array) except? NULL:
    """Return the address of a contiguous array that the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* first = view.buf
    PyBuffer_Release(&view)
    return first


cdef vector[double] doubles(values) except *:
    values = np.ascontiguousarray(values, np.float64)
    cdef double* first = <double*>start(values)
    cdef vector[double] copy
    copy.assign(first, first + <int64_t>values.size)
    return copy


cdef class Basis:
    cdef NativeBasis* native
    cdef object storage
    cdef int64_t steps, time, cached
    cdef bint portable
    cdef readonly int64_t size
    cdef readonly object coordinates

    def __cinit__(self, size, steps, cached=CACHED_NUMBERS, portable=False):
        self.size, self.steps, self.cached, self.portable = size, steps, cached, portable
        self.coordinates = np.zeros((steps, steps))
        self.storage = np.empty(storage_words(size, steps, cached), np.uint32)
        cdef uint32_t* rows = <uint32_t*>start(self.storage)
        self.native = new NativeBasis(
            self.size, Vectors(self.size, self.cached // self.size, rows, self.portable))

    def __dealloc__(self):
        del self.native

    def constant_noise(self, random):
        if self.time:
            raise ValueError("a constant noise must come before the first signal")
        gaussians, noise = random.standard_normal(self.size, np.float32), np.empty(self.size)
        self.native.constant_noise(<float*>start(gaussians), <double*>start(noise))
        return noise

    def record(self, signal):
        signal, row = np.ascontiguousarray(signal, np.float64), self.coordinates[self.time]
        if signal.size != self.size:
            raise ValueError(f"a signal needs {self.size} values, got {signal.size}")
        cdef const double* values = <double*>start(signal)
        cdef double* coordinates = <double*>start(row)
        with nogil:
            self.native.record(values, coordinates)
        self.time += 1
        return row[:self.native.rank()]


cdef class Noises:
    cdef NativeNoises* native
    cdef Basis basis
    cdef object random, storage
    cdef readonly object overlaps

    def __cinit__(self, Basis basis not None, random):
        self.basis, self.random = basis, random
        self.overlaps = np.zeros((basis.steps, basis.steps))
        self.storage = np.empty_like(basis.storage)
        cdef uint32_t* rows = <uint32_t*>start(self.storage)
        self.native = new NativeNoises(
            basis.native, Vectors(basis.size, basis.cached // basis.size, rows, basis.portable))

    def __dealloc__(self):
        del self.native

    def record(self):
        row = self.overlaps[self.basis.time - 1]
        cdef double* found = <double*>start(row)
        with nogil:
            self.native.overlaps(found)
        return row[:self.native.count()]

    def force(self, noise_weights, memory_weights):
        cdef vector[double] noise = doubles(noise_weights), memory = doubles(memory_weights)
        cdef int64_t wanted = noise.size(), count = self.native.count()
        if not count <= wanted <= min(count + 1, self.basis.steps):
            raise ValueError(f"{wanted} weights do not fit {count} noises")
        if <int64_t>memory.size() > self.basis.native.rank():
            raise ValueError(f"{memory.size()} weights do not fit the basis")
        cdef const float* drawn = NULL
        if wanted > count:
            gaussians = self.random.standard_normal(self.basis.size, np.float32)
            drawn = <float*>start(gaussians)
        forces = np.empty(self.basis.size)
        cdef double* found = <double*>start(forces)
        with nogil:
            if drawn:
                self.native.draw(drawn)
            self.native.force(noise, memory, found)
        return forces

# cython: language_level=3
"""``csrc/dynamics/products.hpp``, thinly wrapped. See ``_products.pyi``."""

import numpy as np

from libc.stdint cimport int64_t, uint32_t


cdef extern from "dynamics/products.hpp" nogil:
    double c_pack "pymg::dynamics::pack"(const float*, int64_t, uint32_t*)
    void c_matrix_vector "pymg::dynamics::matrix_vector"(
        const uint32_t*, int64_t, int64_t, const float*, double*, bint)
    void c_vector_matrix "pymg::dynamics::vector_matrix"(
        const float*, const uint32_t*, int64_t, int64_t, float*, bint)


cdef extern from "Python.h":
    int PyObject_GetBuffer(object, Py_buffer*, int) except -1
    void PyBuffer_Release(Py_buffer*)
    int PyBUF_C_CONTIGUOUS


cdef void* start(array, dtype, int64_t size) except? NULL:
    """The first element of an array that the caller keeps alive."""
    cdef Py_buffer view
    if array.dtype != dtype or array.size != size:
        raise ValueError(f"expected {size} of {np.dtype(dtype)}, got {array.size} of {array.dtype}")
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* first = view.buf
    PyBuffer_Release(&view)
    return first


cdef const uint32_t* packed(matrix) except? NULL:
    if matrix.shape[1] % 16:
        raise ValueError(f"a row must be a multiple of 16 words, got {matrix.shape[1]}")
    return <const uint32_t*>start(matrix, np.uint32, matrix.size)


def pack(vector, row):
    cdef const float* values = <const float*>start(vector, np.float32, 2 * row.size)
    return c_pack(values, row.size, <uint32_t*>start(row, np.uint32, row.size))


def matrix_vector(matrix, vector, bint portable=False):
    cdef int64_t rows, words
    rows, words = matrix.shape
    products = np.empty(rows)
    cdef const uint32_t* data = packed(matrix)
    cdef const float* factors = <const float*>start(vector, np.float32, 2 * words)
    cdef double* out = <double*>start(products, np.float64, rows)
    with nogil:
        c_matrix_vector(data, rows, words, factors, out, portable)
    return products


def vector_matrix(weights, matrix, bint portable=False):
    cdef int64_t rows, words
    rows, words = matrix.shape
    total = np.zeros(2 * words, np.float32)
    cdef const uint32_t* data = packed(matrix)
    cdef const float* factors = <const float*>start(weights, np.float32, rows)
    cdef float* out = <float*>start(total, np.float32, 2 * words)
    with nogil:
        c_vector_matrix(factors, data, rows, words, out, portable)
    return total

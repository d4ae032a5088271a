cmake_minimum_required(VERSION 3.21...4.0)
project(pymg LANGUAGES CXX)

add_subdirectory(csrc)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Cython MODULE REQUIRED)
include(UseCython)

cython_transpile(pymg/simulation/_kernel.pyx LANGUAGE CXX OUTPUT_VARIABLE wrapper)
Python_add_library(_kernel MODULE "${wrapper}" WITH_SOABI)
target_link_libraries(_kernel PRIVATE pymg_kernel)
install(TARGETS _kernel DESTINATION pymg/simulation)

# The products that evolve needs. They share no code with the kernel.
cython_transpile(pymg/theory/dynamics/_products.pyx LANGUAGE CXX OUTPUT_VARIABLE products)
Python_add_library(_products MODULE "${products}" WITH_SOABI)
target_include_directories(_products PRIVATE csrc)
target_compile_features(_products PRIVATE cxx_std_17)
target_compile_options(_products PRIVATE -fno-fast-math)
install(TARGETS _products DESTINATION pymg/theory/dynamics)

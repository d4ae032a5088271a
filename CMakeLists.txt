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

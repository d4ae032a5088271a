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

# The sample paths of evolve. They share no code with the kernel.
cython_transpile(pymg/theory/dynamics/_paths.pyx LANGUAGE CXX OUTPUT_VARIABLE paths)
Python_add_library(_paths MODULE "${paths}" WITH_SOABI)
target_include_directories(_paths PRIVATE csrc)
target_compile_features(_paths PRIVATE cxx_std_17)
target_compile_options(_paths PRIVATE -fno-fast-math)
install(TARGETS _paths DESTINATION pymg/theory/dynamics)
if(PYMG_WERROR)
  target_compile_options(_paths PRIVATE -Werror)
endif()

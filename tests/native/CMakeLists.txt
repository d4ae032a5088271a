# The kernel with no Python around it, for sanitizers, emulators and other compilers: see run.
cmake_minimum_required(VERSION 3.21...4.0)
project(pymg_native_test LANGUAGES CXX)

add_subdirectory(../../csrc kernel)
add_executable(kernel_test kernel_test.cpp)
target_link_libraries(kernel_test PRIVATE pymg_kernel)

# A benchmark that needs no Python either. It is built only on request.
add_executable(serial_share EXCLUDE_FROM_ALL ../../benchmarks/serial_share.cpp)
target_link_libraries(serial_share PRIVATE pymg_kernel)

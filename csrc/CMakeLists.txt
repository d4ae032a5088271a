# The kernel as a static library. It knows nothing of Python.
option(PYMG_OPENMP "Use OpenMP if the compiler has it" ON)
option(PYMG_WERROR "Treat compiler warnings as errors" OFF)
option(PYMG_EMULATE_AVX512 "Build the AVX-512 variant on SIMDe, to test it anywhere" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  message(FATAL_ERROR "pymg needs GCC, Clang or a compiler based on Clang: set CXX to one")
endif()

add_library(pymg_kernel STATIC
  market.cpp batch.cpp counting.cpp online.cpp
  engine/couplings.cpp engine/engine.cpp engine/packed_matrix.cpp engine/pair_index.cpp
  engine/scalar_tail.cpp engine/sum_builder.cpp engine/table_builder.cpp
  rule/agents.cpp rule/impact_table.cpp rule/noise.cpp rule/sum_plan.cpp rule/weights.cpp
  measurement/agent_gains.cpp measurement/tally.cpp
  threads/team.cpp
  isa/dispatch.cpp isa/portable.cpp)
target_include_directories(pymg_kernel PUBLIC .)
target_compile_features(pymg_kernel PUBLIC cxx_std_17)
set_target_properties(pymg_kernel PROPERTIES
  POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

# Parsing the standard headers once, not for each small file, halves the time of a build.
set_target_properties(pymg_kernel PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(isa/portable.cpp isa/avx2.cpp isa/avx512.cpp isa/neon.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# These follow the user's CXXFLAGS, and so overrule any that would change the bits of a result.
target_compile_options(pymg_kernel PUBLIC -fno-fast-math -ffp-contract=off)
target_compile_options(pymg_kernel PRIVATE -Wall -Wextra -Wshadow)
if(PYMG_WERROR)
  target_compile_options(pymg_kernel PUBLIC -Werror)
endif()

# Only a variant's own file gets its instruction set: the processor is asked at run time.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" PYMG_X86)
check_cxx_symbol_exists(__aarch64__ "" PYMG_ARM)
if(PYMG_X86)
  target_sources(pymg_kernel PRIVATE isa/avx2.cpp isa/avx512.cpp)
  target_compile_definitions(pymg_kernel PRIVATE PYMG_X86)
  set(avx2 -mavx2 -mfma -mpopcnt)
  set(avx512 ${avx2} -mavx512f -mavx512bw -mavx512dq)
  if(PYMG_EMULATE_AVX512)
    target_compile_definitions(pymg_kernel PRIVATE PYMG_EMULATE_AVX512)
    set(avx512 -Wno-psabi)
  endif()
  set_source_files_properties(isa/avx2.cpp PROPERTIES COMPILE_OPTIONS "${avx2}")
  set_source_files_properties(isa/avx512.cpp PROPERTIES COMPILE_OPTIONS "${avx512}")
elseif(PYMG_ARM)
  target_sources(pymg_kernel PRIVATE isa/neon.cpp)
  target_compile_definitions(pymg_kernel PRIVATE PYMG_ARM)
endif()

find_package(Threads REQUIRED)
target_link_libraries(pymg_kernel PUBLIC Threads::Threads)
if(PYMG_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(OpenMP_CXX_FOUND)
  target_link_libraries(pymg_kernel PUBLIC OpenMP::OpenMP_CXX)
else()
  message(WARNING "Building without OpenMP: a simulation will use one thread.")
endif()

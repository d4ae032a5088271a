#include "isa/dispatch.hpp"

namespace pymg {

extern const Variant portable_variant, avx2_variant, avx512_variant, neon_variant;

std::vector<const Variant*> usable_variants() {
    std::vector<const Variant*> usable;
#ifdef PYMG_X86
    // These also ask whether the operating system saves the wide registers.
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                      __builtin_cpu_supports("popcnt");
#ifdef PYMG_EMULATE_AVX512
    const bool avx512 = true;
#else
    const bool avx512 = avx2 && __builtin_cpu_supports("avx512f") &&
                        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq");
#endif
    if (avx512) usable.push_back(&avx512_variant);
    if (avx2) usable.push_back(&avx2_variant);
#endif
#ifdef PYMG_ARM
    usable.push_back(&neon_variant);
#endif
    usable.push_back(&portable_variant);
    return usable;
}

std::string compiler() {
#ifdef __clang__
    return "Clang " __clang_version__;
#else
    return "GCC " __VERSION__;
#endif
}

}  // namespace pymg

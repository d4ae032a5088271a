// Which variants this build holds and this processor can run.
#pragma once

#include <string>
#include <vector>

#include "isa/variant.hpp"

namespace pymg {

// Fastest first.
std::vector<const Variant*> usable_variants();

std::string compiler();

}  // namespace pymg

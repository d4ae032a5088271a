// A reference to a callable. Unlike std::function it never allocates memory, which would be a
// noticeable part of a small market's step.
#pragma once

namespace pymg {

template <class Argument>
class FunctionRef {
public:
    template <class Callable>
    FunctionRef(const Callable& callable)
        : callable_(&callable), call_([](const void* erased, Argument argument) {
              (*static_cast<const Callable*>(erased))(argument);
          }) {}

    void operator()(Argument argument) const { call_(callable_, argument); }

private:
    const void* callable_;
    void (*call_)(const void*, Argument);
};

}  // namespace pymg

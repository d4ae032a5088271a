"""A digest of a user's code, by which a file knows the rule or the function that made it.

The digest is taken from byte code, because a function that was typed at a prompt or sent to a
worker has no source. It covers the instructions, the defaults, and whatever the code reads from its
closure or its module: constants, arrays, and the user's other functions and classes. It leaves out
comments, docstrings, line numbers and the names of files. Code in an installed library counts by
its name alone. Another minor version of Python compiles differently, and gives another digest.
"""

import argparse
import dataclasses
import dis
import functools
import hashlib
import numbers
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Set
from enum import Enum
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

# These instructions vary with the layout of the source, or with whether an import stands in the
# same notebook cell as the function that uses it.
_LAYOUT = {"NOP", "RESUME", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "NOT_TAKEN"}
_SYNONYMS = {
    "LOAD_METHOD": "LOAD_ATTR",
    "LOAD_FAST_CHECK": "LOAD_FAST",
    "LOAD_SMALL_INT": "LOAD_CONST",
}
_READS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")

# What follows the load of an object that the code changes, as in `log.append(x)`, `calls[0] += 1`
# or `seen.last = x`. Such an object is a record of the run, and its content is no part of the code.
_ATTRIBUTES = r"(?:LOAD_ATTR:\w+ )*"
_INDEX = rf"LOAD_(?:FAST|CONST) {_ATTRIBUTES}"
_CHANGES = re.compile(
    rf"{_ATTRIBUTES}(?:{_INDEX}BINARY_SUBSCR {_ATTRIBUTES})*"
    r"(?:LOAD_ATTR:(?:append|extend|insert|add|update|setdefault|clear) "
    rf"|STORE_ATTR |COPY LOAD_ATTR|{_INDEX}(?:STORE_SUBSCR|COPY COPY) )"
)
_SPECIAL_METHODS = ("__call__", "__getitem__", "__post_init__")
# Where partial functions, NumPy, Numba and SciPy keep the function or the numbers that they wrap.
_WRAPPED = ("__wrapped__", "py_func", "pyfunc", "func", "fget", "dist")
_WRAPPED_NUMBERS = ("args", "keywords", "kwds", "x", "y", "c")
_NAMESPACES = (SimpleNamespace, argparse.Namespace)


def code_digest(code: object) -> str:
    """Return 16 hexadecimal digits that identify a function, a class or a callable object."""
    home = getattr(code, "__module__", None) or ""
    words = _Reader(home.partition(".")[0]).words(code)
    return hashlib.sha256("\n".join(words).encode(errors="backslashreplace")).hexdigest()[:16]


def attributes(instance: object) -> dict[str, Any]:
    """Return what an object holds, by name, apart from the values of its cached properties."""
    declared = dataclasses.fields(instance) if dataclasses.is_dataclass(instance) else ()
    return {field.name: getattr(instance, field.name, None) for field in declared} | {
        name: value
        for name, value in getattr(instance, "__dict__", {}).items()
        if not isinstance(getattr(type(instance), name, None), functools.cached_property)
    }


class _Instruction(NamedTuple):
    """One instruction of byte code. The argument of a jump is the number of the step it goes to."""

    operation: str
    argument: Any


@functools.lru_cache(maxsize=256)
def _steps(code: CodeType) -> tuple[_Instruction, ...]:
    """Return the instructions of ``code``, in a form that does not depend on its layout."""
    steps: list[_Instruction] = []
    step_at_offset, jumps = {}, []
    for instruction in dis.get_instructions(code):
        step_at_offset[instruction.offset] = len(steps)
        name, argument = instruction.opname.replace("_BORROW", ""), instruction.argval
        if instruction.opcode in dis.hasjrel:
            jumps.append(len(steps))
        if name == "KW_NAMES":  # which Python 3.11 does not look up
            argument = code.co_consts[instruction.arg or 0]
        if len(pair := re.findall("(?:LOAD|STORE)_FAST", name)) == 2:  # fused if on one line
            steps += map(_Instruction, pair, argument)
        elif name not in _LAYOUT:
            steps.append(_Instruction(_SYNONYMS.get(name, name), argument))
    for jump in jumps:
        steps[jump] = steps[jump]._replace(argument=step_at_offset[steps[jump].argument])
    return tuple(steps)


def _nested_steps(code: CodeType) -> Iterator[_Instruction]:
    """Yield the steps of ``code``, with those of its comprehensions and inner functions."""
    yield _Instruction("ARGUMENTS", code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    for step in _steps(code):
        if isinstance(step.argument, CodeType):
            yield from _nested_steps(step.argument)
        else:
            yield step


def _is_changed(steps: list[_Instruction], after: int) -> bool:
    """Return whether the steps from ``after`` on change the object that has just been loaded."""
    text = "".join(
        f"{operation}:{argument} " if operation == "LOAD_ATTR" else f"{operation} "
        for operation, argument in steps[after : after + 16]
    )
    return _CHANGES.match(text) is not None


@functools.cache
def _library_folders() -> tuple[str, ...]:
    """Return the folders that hold the standard library and the installed packages."""
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(folder.rstrip(os.sep) + os.sep for folder in folders)


class _Reader:
    """Spells out an object, and all that it refers to, as a sequence of words.

    ``home`` is the package of the code that is digested. It is read even if it is installed.
    """

    def __init__(self, home: str) -> None:
        self._home = home
        # The number of each object that was met. It is held too, so that no other gets its id.
        self._met: dict[int, tuple[int, Any]] = {}

    def words(self, value: Any) -> Iterator[str]:
        """Yield the words for any value."""
        if value is None or isinstance(value, (str, int, bytes, np.bool_, numbers.Number)):
            yield repr(value.item() if isinstance(value, np.generic) else value)
        elif isinstance(value, range | slice | Enum | os.PathLike | np.dtype):
            yield repr(value)
        elif isinstance(value, ModuleType):
            yield f"module {value.__name__}"
        elif id(value) in self._met:
            yield f"object {self._met[id(value)][0]}"
        else:
            if not isinstance(value, tuple | frozenset):  # the compiler may or may not share these
                self._met[id(value)] = len(self._met), value
            yield from self._compound(value)
            yield "end"

    def _compound(self, value: Any) -> Iterator[str]:
        """Yield the words for a value that may hold others."""
        if isinstance(value, Mapping):
            yield from self.words(list(value.items()))
        elif isinstance(value, list | tuple):
            for item in value:
                yield from self.words(item)
        elif isinstance(value, Set):
            yield from sorted(" ".join(self.words(item)) for item in value)
        elif isinstance(value, MethodType):
            yield from self.words((value.__func__, value.__self__))
        elif isinstance(value, FunctionType) and self._is_users(value.__globals__.get("__name__")):
            yield from self._function(value)
        elif isinstance(value, type):
            yield from self._class(value)
        elif hasattr(type(value), "__array__"):
            array = np.asarray(value)
            yield f"array {array.dtype} {array.shape}"
            if array.dtype.hasobject:
                yield from self.words(array.tolist())
            else:
                yield hashlib.sha256(array.tobytes()).hexdigest()
        elif self._is_users(type(value).__module__) or dataclasses.is_dataclass(value):
            yield from self.words((type(value), attributes(value)))
        elif isinstance(value, _NAMESPACES):
            yield from self.words(vars(value))
        else:
            yield f"{type(value).__name__} {getattr(value, '__name__', '')}"
            held = sorted({*_WRAPPED, *_WRAPPED_NUMBERS} & {*dir(value)})
            yield from self.words([getattr(value, name, None) for name in held])

    def _class(self, kind: type) -> Iterator[str]:
        """Yield the words for the methods and constants of a class and of its bases."""
        fields = getattr(kind, "__dataclass_fields__", ())
        defaults = {field.name for field in dataclasses.fields(kind)} if fields else set()
        for base in kind.__mro__:
            if not self._is_users(base.__module__):
                yield f"class {base.__name__}"
                continue
            for name, member in sorted(vars(base).items()):
                internal = name.startswith(("__", "_abc_")) and name not in _SPECIAL_METHODS
                if not internal and name not in defaults:
                    yield from self.words((name, member))

    def _function(self, function: FunctionType) -> Iterator[str]:
        """Yield the words for a function's instructions and for the outer values that it reads."""
        steps = list(_nested_steps(function.__code__))
        for operation, argument in steps:
            yield operation
            yield from self.words(argument)
        yield from self.words((function.__defaults__, function.__kwdefaults__))

        closure = {}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            try:
                closure[name] = cell.cell_contents
            except ValueError:  # the variable has no value yet
                continue
        read: dict[str, Any] = {}
        changed = {
            name for operation, name in steps if operation in ("STORE_GLOBAL", "STORE_DEREF")
        }
        for index, (operation, name) in enumerate(steps):
            scope = closure if operation == "LOAD_DEREF" else function.__globals__
            if operation not in _READS or name not in scope:
                continue
            value, after = scope[name], index + 1
            while self._is_namespace(value) and steps[after].operation == "LOAD_ATTR":
                name = f"{name}.{steps[after].argument}"
                value, after = getattr(value, steps[after].argument, None), after + 1
            if not isinstance(value, ModuleType) and _is_changed(steps, after):
                changed.add(name)
            read[name] = value
        yield from self.words({name: x for name, x in read.items() if name not in changed})

    def _is_namespace(self, value: Any) -> bool:
        """Return whether only those members of ``value`` count that the code reads.

        So it is for a user's module and for a script's arguments, which hold much else.
        """
        if isinstance(value, ModuleType):
            return self._is_users(value.__name__)
        return isinstance(value, _NAMESPACES)

    def _is_users(self, module: str | None) -> bool:
        """Return whether the module of this name is the user's own, and not a library."""
        package = (module or "").partition(".")[0]
        if package in ("pymg", "numpy", "scipy") or package in sys.stdlib_module_names:
            return False
        # In a worker, __main__ is the library that launched it, yet the code came from a script.
        if package in ("__main__", "__mp_main__", self._home):
            return True
        path = getattr(sys.modules.get(package), "__file__", None) or ""
        return not path.startswith(_library_folders())

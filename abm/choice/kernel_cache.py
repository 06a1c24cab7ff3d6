"""Numba's cache, made to notice changes in all that a kernel is compiled from.

Numba checks only the file that defines a kernel. But helpers, constants and named tuples from other
files are compiled into it too, so here a digest of those is part of each entry's key.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from filelock import FileLock
from numba import njit
from numba.core.caching import FunctionCache


def cached_njit(**options: Any) -> Callable[[Any], Any]:
    """As `njit(cache=True, **options)`."""

    def decorate(function: Any) -> Any:
        dispatcher = njit(**options)(function)
        with suppress(RuntimeError, OSError):  # with nowhere to write, each process compiles anew
            dispatcher._cache = _Cache(function, options)
        return dispatcher

    return decorate


class _Cache(FunctionCache):
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function)
        self._compiled_from = (function, options)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (AttributeError, ImportError, TypeError):  # an older version's, with other classes
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        """Two processes that add to the index at once could give two entries one file."""
        with suppress(OSError), FileLock(Path(self.cache_path, "kernels.lock")):  # or a full disk
            super().save_overload(signature, data)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """This is first called with the kernel, when all its helpers have been defined."""
        package = self._compiled_from[0].__module__.partition(".")[0]
        parts = _describe(self._compiled_from, package, set())
        digest = hashlib.sha256("\n".join(parts).encode()).hexdigest()
        return (*super()._index_key(signature, codegen), digest)


def _describe(value: Any, package: str, seen: set[Any]) -> Iterator[str]:
    """Texts that change whenever the value does, or anything in `package` that it refers to."""
    if hasattr(value, "py_func"):  # another kernel
        value = (value.py_func, value.targetoptions)
    value = getattr(value, "_defn", value)  # an intrinsic
    if isinstance(value, FunctionType | type):
        is_new = value not in seen and value.__module__.partition(".")[0] == package
        seen.add(value)
        yield value.__qualname__
        yield from _describe(_parts_of(value) if is_new else (), package, seen)
    elif isinstance(value, CodeType):
        yield from _describe((value.co_code, value.co_names, value.co_consts), package, seen)
    elif isinstance(value, tuple | list | dict):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _describe(item, package, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.tolist()))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value)


def _parts_of(value: Any) -> list[Any]:
    """A class's fields; or a function's code, argument types and the globals that it names."""
    if isinstance(value, type):
        return [getattr(value, "__annotations__", {})]
    names = list(_names_in(value.__code__))
    used = [value.__globals__.get(name) for name in names]
    modules = [vars(one) for one in used if isinstance(one, ModuleType)]
    package = value.__module__.partition(".")[0]
    for module in (one for one in modules if one["__name__"].partition(".")[0] == package):
        used += [module.get(name) for name in names]
    closure = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, value.__annotations__, closure, used]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)

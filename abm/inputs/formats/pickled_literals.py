"""The numbers, texts, lists and dictionaries that are spelt out in a pickle.

pandas pickles text columns and some column names in HDF5. Unpickling can run any code, so the
bytes are only disassembled: nothing that they name is imported, made or called.
"""

import pickletools
from dataclasses import dataclass
from typing import Any


@dataclass(eq=False)
class Opaque:
    """In place of any other object. `state` is what the pickle would have set on it."""

    state: Any = None


_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
_SPELT_OUT = ("INT", "LONG", "FLOAT", "STRING", "UNICODE", "BYTES")


def literals(data: bytes) -> Any:
    """Raises ValueError if it is no pickle."""
    stack, marks, memo = list[Any](), list[int](), dict[Any, Any]()
    try:
        for code, value, _ in pickletools.genops(data):
            if (name := code.name) == "MARK":
                marks.append(len(stack))
            elif name == "MEMOIZE" or name.endswith("PUT"):
                memo[len(memo) if value is None else value] = stack[-1]
            elif name.endswith("GET"):
                stack.append(memo[value])
            elif name in _CONSTANTS or any(kind in name for kind in _SPELT_OUT):
                stack.append(_CONSTANTS.get(name, value))
            elif name == "STOP":
                return stack.pop()
            elif code.stack_after or code.stack_before:
                start = len(stack) - len(code.stack_before)
                if pickletools.markobject in code.stack_before:
                    start = marks.pop() - code.stack_before.index(pickletools.markobject)
                stack[start:] = [_combined(name, stack[start:])] * len(code.stack_after)
    except (LookupError, TypeError) as error:
        raise ValueError(f"a pickle is damaged: {error!r}") from None


def _combined(name: str, parts: list[Any]) -> Any:
    if "TUPLE" in name:
        return tuple(parts)
    if "LIST" in name:
        return parts
    if "DICT" in name:
        name, parts = "SETITEMS", [{}, *parts]
    match name, parts:
        case (("APPEND" | "APPENDS"), [list() as whole, *items]):
            whole.extend(items)
        case (("SETITEM" | "SETITEMS"), [dict() as whole, *items]):
            pairs = zip(items[::2], items[1::2], strict=True)
            whole.update((key, item) for key, item in pairs if isinstance(key, str | int))
        case "BUILD", [Opaque() as whole, state]:
            whole.state = state
        case _:
            return Opaque()
    return parts[0]

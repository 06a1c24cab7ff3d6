"""The expression language: Python's syntax, parsed against an allow-list and never run as code."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from abm.choice.texts import equal
from abm.errors import InputError, suggest

MAX_DEPTH = 100

Variables = Mapping[str, Any]
_Compiled = Callable[[Variables], Any]

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_UNARY: dict[type, Callable[..., Any]] = {
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
}
_ORDER: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_OF_ONE: dict[str, np.ufunc] = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_OF_SEVERAL: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum}


class Expression:
    """A formula over named columns, such as `log(size) * (income > 50000)`."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        try:
            self._tree = ast.parse(f"({self.text}\n)", mode="eval").body
            self._compiled = _compile(self._tree, 0)
        except (SyntaxError, RecursionError, MemoryError) as error:
            cause = error.msg if isinstance(error, SyntaxError) else "it is nested too deeply"
            raise InputError(f"cannot read the expression '{self.text[:200]}': {cause}") from None

    @property
    def names(self) -> list[str]:
        """The variables that it uses."""
        found = (node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name))
        return [name for name in found if name not in ("true", "false", *_OF_ONE, *_OF_SEVERAL)]

    def __call__(self, variables: Variables) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self._compiled(variables))

    def numbers(self, variables: Variables) -> np.ndarray:
        return _numbers(self(variables), self.text)


class Given(Expression):
    """Values that the model has worked out itself, in the place of a formula."""

    def __init__(self, name: str, values: np.ndarray) -> None:
        self.text, self._values = f"<{name}>", values

    @property
    def names(self) -> list[str]:
        return []

    def __call__(self, variables: Variables) -> np.ndarray:
        return self._values


def _is_text(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "OUT"


def _numbers(value: Any, source: str) -> np.ndarray:
    if _is_text(value):
        raise InputError(f"{source} is text, not a number; compare it with a value in quotes")
    return np.asarray(value, dtype=float)


def _compile(node: ast.expr, depth: int) -> _Compiled:
    if depth > MAX_DEPTH:
        raise SyntaxError(f"it is nested more than {MAX_DEPTH} deep")
    match node:
        case ast.Constant(value=int(value)) if value >= 2**63:
            raise SyntaxError("a whole number is too large")
        case ast.Constant(value=int() | float() | str() as value):
            return lambda variables: value
        case ast.Name(id="true" | "false" as name):
            return lambda variables: name == "true"
        case ast.Name(id=name):
            return lambda variables: _look_up(variables, name)
        case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
            return _apply(_ARITHMETIC[type(op)], [left, right], depth)
        case ast.UnaryOp(op, operand) if type(op) in _UNARY:
            return _apply(_UNARY[type(op)], [operand], depth)
        case ast.BoolOp(op, values):
            join = np.logical_and if isinstance(op, ast.And) else np.logical_or
            return _apply(lambda *parts: reduce(join, parts), values, depth)
        case ast.IfExp(test, body, orelse):
            return _apply(np.where, [test, body, orelse], depth)
        case ast.Compare(left, ops, rights):
            lefts = [left, *rights[:-1]]
            links = [_compare(a, op, b, depth) for a, op, b in zip(lefts, ops, rights, strict=True)]
            return lambda variables: reduce(np.logical_and, (link(variables) for link in links))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
            return _call(name, args, depth)
    hint = "; write ** for a power" if isinstance(getattr(node, "op", 0), ast.BitXor) else ""
    raise SyntaxError(f"{ast.unparse(node)} is not allowed{hint}")


def _look_up(variables: Variables, name: str) -> Any:
    if name not in variables:
        raise InputError(f"unknown variable '{name}'; {suggest(name, variables)}")
    return variables[name]


def _apply(function: Callable[..., Any], nodes: list[ast.expr], depth: int) -> _Compiled:
    parts = [(_compile(node, depth + 1), ast.unparse(node)) for node in nodes]
    return lambda variables: function(*(_numbers(part(variables), text) for part, text in parts))


def _call(name: str, args: list[ast.expr], depth: int) -> _Compiled:
    if name in _OF_ONE:
        if len(args) != 1:
            raise SyntaxError(f"{name} takes one value")
        return _apply(_OF_ONE[name], args, depth)
    if name in _OF_SEVERAL:
        if len(args) < 2:
            raise SyntaxError(f"{name} takes two or more values")
        return _apply(lambda *parts: reduce(_OF_SEVERAL[name], parts), args, depth)
    raise SyntaxError(f"unknown function '{name}'; {suggest(name, [*_OF_ONE, *_OF_SEVERAL])}")


def _compare(left: ast.expr, op: ast.cmpop, right: ast.expr, depth: int) -> _Compiled:
    if type(op) in _ORDER:
        return _apply(_ORDER[type(op)], [left, right], depth)
    if isinstance(op, ast.Is | ast.IsNot):
        raise SyntaxError("write == or != instead of 'is'")
    listed = isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple)
    nodes = getattr(right, "elts", []) if listed else [right]
    subject, options = _compile(left, depth + 1), [_compile(node, depth + 1) for node in nodes]

    def matches(variables: Variables) -> Any:
        value = subject(variables)
        found = np.zeros(np.shape(value), bool)
        for node, option in zip(nodes, options, strict=True):
            other = option(variables)
            if _is_text(value) != _is_text(other):
                pair = f"{ast.unparse(left)} and {ast.unparse(node)}"
                raise InputError(f"{pair} can never be equal: one is text and the other a number")
            found = found | equal(value, other)
        return ~found if isinstance(op, ast.NotEq | ast.NotIn) else found

    return matches

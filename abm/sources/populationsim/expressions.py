"""PopulationSim's pandas expressions, rewritten as ours. They are parsed, and never run."""

import ast
from collections.abc import Callable
from dataclasses import dataclass

from abm.choice.expressions import Expression
from abm.errors import InputError

EMPTY = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None")  # to pandas
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//"}
_OPERATORS |= {ast.Mod: "%", ast.Pow: "**", ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "!="}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">"}
_COMPARISONS |= {ast.GtE: ">="}
_METHODS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_METHODS |= {"logical_and": "and", "logical_or": "or"}
_FUNCTIONS = {"minimum": "min", "maximum": "max"} | {f: f for f in ("abs", "log", "exp", "sqrt")}
_ENDS = {"both": "<= <=", "left": "<= <", "right": "< <=", "neither": "< <"}
_INFINITY = "1e999"
_MOST_LISTED = 10_000


@dataclass(frozen=True)
class Term:
    text: str
    is_text: bool = False

    def __str__(self) -> str:
        return f"({self.text})"


def translate(expression: str, table: str, column: Callable[[str], Term]) -> str:
    """`column` gives our name for each column of `table` that is used."""
    try:
        tree = ast.parse(expression.strip(), mode="eval").body
        ours = _Translator(table, column).term(tree).text
        return Expression(ast.unparse(ast.parse(ours, mode="eval"))).text
    except (SyntaxError, RecursionError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else "it is nested too deeply"
        raise InputError(f"cannot read '{expression[:200]}': {cause}") from None


@dataclass(frozen=True)
class _Translator:
    table: str
    column: Callable[[str], Term]

    def term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() | str() as value):
                return Term(ast.unparse(node), isinstance(value, str))
            case ast.Attribute(ast.Name("np" | "numpy" | "math"), "inf" | "Inf") | ast.Call(
                ast.Name("float"), [ast.Constant("inf")]
            ):
                return Term(_INFINITY)
            case ast.Attribute(ast.Name(table), name) | ast.Subscript(
                ast.Name(table), ast.Constant(str(name))
            ):
                if table != self.table:
                    raise SyntaxError(f"its seed_table is {self.table}, so it cannot use {table}")
                return self.column(name)
            case ast.Attribute(value, "values"):
                return self.term(value)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return Term(f"{self.term(left)} {_OPERATORS[type(op)]} {self.term(right)}")
            case ast.UnaryOp(ast.Invert() | ast.USub() as op, operand):
                return Term(f"{'-' if isinstance(op, ast.USub) else 'not '}{self.term(operand)}")
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                subject = self.term(left)
                return Term(f"{subject} {_COMPARISONS[type(op)]} {self._like(subject, right)}")
            case ast.Compare(ops=[_, _, *_]):
                raise SyntaxError("put each comparison in brackets, as in (a > 1) & (a < 5)")
            case ast.Call(ast.Attribute(ast.Name("np" | "numpy" | "pd"), name), [first, *rest], []):
                return self._call(node, self.term(first), name, rest, {})
            case ast.Call(ast.Attribute(subject, name), arguments, keywords):
                named = {one.arg: one.value for one in keywords}
                return self._call(node, self.term(subject), name, arguments, named)
        raise _unknown(node)

    def _call(
        self,
        node: ast.expr,
        subject: Term,
        name: str,
        arguments: list[ast.expr],
        named: dict[str | None, ast.expr],
    ) -> Term:
        """A method of a column, or NumPy's or pandas' function of it."""
        match name, [*arguments, *named.values()]:
            case "isin" | "in1d", [values]:
                listed = ", ".join(self._like(subject, one).text for one in _listed(values))
                return Term(f"{subject} in [{listed}]")
            case "between", [low, high, *ends] if set(named) <= {"inclusive"}:
                below, above = _ends(node, ends)
                return Term(f"{self.term(low)} {below} {subject} {above} {self.term(high)}")
            case "isna" | "isnull" | "isnan", []:
                return _is_empty(subject)
            case "notna" | "notnull", []:
                return Term(f"not {_is_empty(subject)}")
            case "fillna", [value] if not subject.is_text:
                return Term(f"{self.term(value)} if {_is_empty(subject)} else {subject}")
            case "astype", [ast.Name(kind) | ast.Attribute(attr=kind) | ast.Constant(str(kind))]:
                return _as_type(node, subject, kind)
            case "clip", [_] | [_, _] if set(named) <= {"lower", "upper"}:
                limits = dict(zip(("lower", "upper"), arguments, strict=False)) | named
                for side, limit in limits.items():
                    function = "max" if side == "lower" else "min"
                    subject = Term(f"{function}({subject}, {self.term(limit)})")
                return subject
            case "where", [yes, no] if ast.unparse(node).startswith(("np.", "numpy.")):
                return Term(f"{self.term(yes)} if {subject} else {self.term(no)}")
            case _, [other] if name in _METHODS:
                return Term(f"{subject} {_METHODS[name]} {self._like(subject, other)}")
            case _, others if name in _FUNCTIONS and not named:
                terms = [subject, *map(self.term, others)]
                return Term(f"{_FUNCTIONS[name]}({', '.join(map(str, terms))})")
        raise _unknown(node)

    def _like(self, subject: Term, node: ast.expr) -> Term:
        """Codes that pandas was told to read as text are numbers here."""
        if not subject.is_text and isinstance(node, ast.Constant) and isinstance(node.value, str):
            is_code = node.value.isascii() and node.value.isdigit()
            return Term(str(int(node.value)) if is_code else "0 / 0")  # equal to nothing
        return self.term(node)


def _is_empty(subject: Term) -> Term:
    return Term(f"{subject} in {EMPTY}" if subject.is_text else f"{subject} != {subject}")


def _listed(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.List(values) | ast.Tuple(values) | ast.Set(values):
            return values
        case ast.Call(ast.Name("list" | "set") | ast.Attribute(attr="array"), [inner], []):
            return _listed(inner)
        case ast.Call(ast.Name("range") | ast.Attribute(attr="arange"), [_, *_] as limits, []):
            whole = [one.value for one in limits if isinstance(one, ast.Constant)]
            numbers = [one for one in whole if type(one) is int and one <= _MOST_LISTED]
            if len(numbers) == len(limits) <= 3 and numbers[2:] != [0]:
                return [ast.Constant(value) for value in range(*numbers)]
    raise _unknown(node)


def _ends(node: ast.expr, given: list[ast.expr]) -> list[str]:
    match given:
        case [] | [ast.Constant(True)]:
            return _ENDS["both"].split()
        case [ast.Constant(False)]:
            return _ENDS["neither"].split()
        case [ast.Constant(str(ends))] if ends in _ENDS:
            return _ENDS[ends].split()
    raise _unknown(node)


def _as_type(node: ast.expr, subject: Term, kind: str) -> Term:
    if kind.startswith("int"):
        return Term(f"{subject} // 1 if {subject} >= 0 else -(-{subject} // 1)")
    if kind.startswith("bool"):
        return Term(f"{subject} != 0")
    if kind.startswith(("float", "str")):
        return subject
    raise _unknown(node)


def _unknown(node: ast.expr) -> SyntaxError:
    return SyntaxError(
        f"{ast.unparse(node)[:100]} is not understood; use comparisons, &, |, ~, isin, between or "
        "isna, or make it a column of the seed table"
    )

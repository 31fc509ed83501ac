"""Rewrites a priority function as calls to checked operations, and refuses any other by name.

It reads numba's account of the bytecode, which needs no source text and is alike in every Python.
All branches are read, taken or not. Blocks become the cases of a variable `at`.
"""

import dis
import functools
import inspect
import operator
import re
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numba.core import analysis, compiler, ir, utils

from aoiemu.compiled.coverage import NeedsPython
from aoiemu.compiled.layout import EXTRA, INPUT
from aoiemu.compiled.priorities.arithmetic import BOOL, FLOAT, INT, UNBOUND
from aoiemu.compiled.priorities.program import NAMES, Program, is_data
from aoiemu.policies.inputs import AGE_INPUTS
from aoiemu.policies.priority import PriorityPolicy

_MAX_LINES = 2000
_NOT_KEPT = {"system_time", "backlog", "in_flight"}  # by the kernel, where they are steady
_ZERO, _ONE = f"(0.0, {INT})", f"(1.0, {INT})"
_STATEMENTS = {
    "IMPORT_NAME": "an import",
    "MAKE_FUNCTION": "an inner function or a comprehension",
    "STORE_GLOBAL": "an assignment to a global",
    "STORE_DEREF": "an assignment to a variable of an outer function",
    "STORE_ATTR": "an assignment to an attribute",
    "STORE_SUBSCR": "an assignment to an item",
    "DELETE_FAST": "`del`",
    "PUSH_EXC_INFO": "`try` or `with`",
    "LIST_APPEND": "a comprehension",
    "CALL_FUNCTION_EX": "a call with * or **",
    "YIELD_VALUE": "`yield`",
}


class Fixed(NamedTuple):
    """An object that is known beforehand: a constant, a module, a function or a parameter."""

    value: Any
    name: str
    literal: bool = False


class Span(NamedTuple):
    """A range, or a walk through `items`. The three ends are variables."""

    at: str
    stop: str
    step: str
    items: Any = None


Value = str | list[str] | Fixed | Span
"""Text is an expression for one number, and a list is a tuple or list of them."""


def translate(policy: PriorityPolicy, steady: Mapping[str, Any] | None = None) -> Program:
    """`steady` has the inputs that do not vary here, as `steady_inputs` gives them."""
    program = Program()
    inputs: dict[str, Value] = {name: _input(name) for name in policy.inputs}
    for name in inputs.keys() & (steady := steady or {}).keys() & _NOT_KEPT:
        inputs[name] = program.read(steady[name][0], literal=True)
    by_position = policy.formula is policy.function
    arguments = (list(inputs.values()), {}) if by_position else ([], inputs)
    writer = _Writer(program, ())
    try:
        priority = writer.number(writer.call(Fixed(policy.function, policy.name), *arguments))
    except NeedsPython as error:
        raise NeedsPython(
            f"the compiled engine cannot be sure to match Python on {error}"
        ) from None
    writer.emit(f"return as_priority({priority})", "the priority")
    writer.define("priority(pool, known, extra, age, system_time, frame, slot)")
    return program


def _input(name: str) -> str:
    if name in ("age", "system_time", "frame", "slot"):
        return f"(float({name}), {INT})"
    record, fields = ("known", INPUT) if name in (INPUT.names or ()) else ("extra", EXTRA)
    kind = BOOL if name == "expires" else FLOAT if fields[name].kind == "f" else INT
    value = f"float({record}.{name})"
    return f"({f'not_nan({value})' if name in AGE_INPUTS else value}, {kind})"


class _Writer:
    """Writes one function of the program. A helper is written anew for each call to it."""

    def __init__(self, program: Program, callers: tuple[types.CodeType, ...]) -> None:
        self._program, self._callers = program, callers
        self._lines: list[tuple[str, str]] = []
        self._indent, self._place = 1, ""
        self._values: dict[str, Value] = {}
        self._reassigned: set[str] = set()
        self._maybe_unbound: set[str] = set()
        self._variables: dict[str, str] = {}

    def emit(self, line: str, what: str = "an operation") -> None:
        self._lines.append(("    " * self._indent + line, what + self._place))

    def define(self, signature: str) -> None:
        self._program.lines += [("@decorator", ""), (f"def {signature}:", ""), *self._lines]
        if len(self._program.lines) > _MAX_LINES:
            self._refuse("so long a function")

    def _refuse(self, what: str) -> NoReturn:
        raise NeedsPython(what + self._place)

    def _variable(self, name: str) -> str:
        return self._variables.setdefault(name, f"v{len(self._variables)}")

    def _computed(self, expression: str, what: str = "an operation") -> str:
        name = self._variable(f"line {len(self._lines)}")
        self.emit(f"{name} = {expression}", what)
        return name

    def number(self, value: Value) -> str:
        if isinstance(value, Fixed):
            try:
                return self._program.read(value.value, literal=value.literal)
            except NeedsPython as error:
                self._refuse(str(error))
        return value if isinstance(value, str) else self._refuse("a sequence in a number's place")

    # Functions and their statements

    def _helper(self, function: Any, positional: list[Value], named: dict[str, Value]) -> Value:
        code = function.__code__
        if code in self._callers:
            self._refuse(f"the recursion in `{code.co_name}`")
        if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
            self._refuse(f"the * or ** parameters of `{code.co_name}`")
        # A bare copy has the code's own signature, whatever the original claims.
        bare = types.FunctionType(
            code, function.__globals__, None, function.__defaults__, function.__closure__
        )
        bare.__kwdefaults__ = function.__kwdefaults__
        signature = inspect.signature(bare)
        try:
            given = signature.bind(*positional, **named).arguments
        except TypeError:
            self._refuse(f"the arguments given to `{code.co_name}`")
        arguments = [
            given[name] if name in given else Fixed(parameter.default, name)
            for name, parameter in signature.parameters.items()
        ]
        passed = {at: self.number(a) for at, a in enumerate(arguments) if not isinstance(a, Fixed)}
        inner = _Writer(self._program, (*self._callers, code))
        size = inner._body(
            bare, [f"a{at}" if at in passed else a for at, a in enumerate(arguments)]
        )
        name = f"helper_{len(self._program.lines)}"
        inner.define(f"{name}({', '.join(['pool', *(f'a{at}' for at in passed)])})")
        returned = self._computed(f"{name}({', '.join(['pool', *passed.values()])})")
        return returned if size is None else [f"{returned}[{at}]" for at in range(size)]

    def _read(self, function: types.FunctionType) -> Any:
        file = Path(function.__code__.co_filename).name
        for each in dis.get_instructions(function):
            if each.positions and each.positions.lineno:
                self._place = f" ({file}, line {each.positions.lineno})"
            if each.opname in _STATEMENTS:
                self._refuse(_STATEMENTS[each.opname])
        try:
            return compiler.run_frontend(function)
        except Exception:  # numba raises many kinds for bytecode that it cannot read
            self._refuse(f"the code of `{function.__name__}`, which numba cannot read")

    def _body(self, function: types.FunctionType, arguments: list[Value]) -> int | None:
        """Returns the length of the tuple that the function gives, or None for one number."""
        code, file = self._read(function), Path(function.__code__.co_filename).name
        blocks = dict(sorted(code.blocks.items()))
        needed = _needed_on_entry(blocks)
        self._maybe_unbound = needed[min(blocks)]
        self._reassigned = {name for name, made in code._definitions.items() if len(made) > 1}
        self._reassigned |= self._maybe_unbound
        for name in sorted(set().union(*needed.values())):
            self.emit(f"{self._variable(name)} = (0.0, {UNBOUND})")
        self.emit(f"at = {min(blocks)}")
        if any(to <= at for at, block in blocks.items() for to in block.terminator.get_targets()):
            self._program.has_loops = True
            self.emit("while at >= 0:")
            self._indent += 1
        sizes: set[int | None] = set()
        for label, block in blocks.items():
            self.emit(f"if at == {label}:")
            self._indent += 1
            for statement in block.body[-1:] if type(block.terminator) is ir.Raise else block.body:
                self._place = f" ({file}, line {statement.loc.line})"
                self._statement(statement, arguments, sizes)
            self._indent -= 1
        self._indent = 1
        self.emit("raise ValueError")
        if len(sizes) != 1:
            self._refuse(f"`{function.__name__}`, which returns nothing or several sorts of thing")
        return sizes.pop()

    def _statement(self, statement: Any, arguments: list[Value], sizes: set[int | None]) -> None:
        match statement:
            case ir.Assign(value=ir.Arg(index=index)):
                self._assign(statement.target.name, arguments[index])
            case ir.Assign():
                self._assign(statement.target.name, self._evaluate(statement.value))
            case ir.Jump():
                self.emit(f"at = {statement.target}")
            case ir.Branch():
                test = f"is_true({self.number(self._get(statement.cond))})"
                self.emit(f"at = {statement.truebr} if {test} else {statement.falsebr}")
            case ir.Return():
                value = self._get(statement.value)
                sizes.add(len(value) if isinstance(value, list) else None)
                self.emit(
                    f"return {_tuple(value) if isinstance(value, list) else self.number(value)}"
                )
            case ir.Raise():
                self.emit("raise ValueError('is reached')", "`raise`")
            case _:
                self._refuse(f"the statement {type(statement).__name__}")

    def _assign(self, name: str, value: Value) -> None:
        if isinstance(value, Fixed) and name in self._reassigned and is_data(value.value):
            value = self.number(value)
        if isinstance(value, str):
            self.emit(f"{self._variable(name)} = {value}")
            value = self._variable(name)
        elif isinstance(value, list):
            variables = [self._variable(f"{name}[{at}]") for at in range(len(value))]
            self.emit(f"{_tuple(variables)} = {_tuple(value)}")
            value = variables
        earlier = self._values.setdefault(name, value)
        same = earlier is value or (not isinstance(value, Fixed) and earlier == value)
        if not same or (name in self._maybe_unbound and not isinstance(value, str)):
            self._refuse("a variable that holds different sorts of thing")

    def _get(self, variable: Any) -> Value:
        value = self._values.setdefault(variable.name, self._variable(variable.name))
        if variable.name in self._maybe_unbound:
            return self._computed(f"bound({value})", f"the variable `{variable.name}`")
        return value

    # Expressions

    def _evaluate(self, source: Any) -> Value:
        if isinstance(source, ir.Var):
            return self._get(source)
        if isinstance(source, ir.Const):
            return Fixed(source.value, repr(source.value), literal=True)
        if isinstance(source, ir.Global | ir.FreeVar):
            if source.value is ir.UNDEFINED:
                self._refuse(f"the undefined name `{source.name}`")
            return Fixed(source.value, source.name)
        get = self._get
        match source.op:
            case "cast":
                return get(source.value)
            case "unary":
                return self._operator(source.fn, get(source.value))
            case "binop":
                return self._operator(source.fn, get(source.lhs), get(source.rhs))
            case "inplace_binop":  # it fails on a table, so nothing is ever changed in place
                return self._operator(source.immutable_fn, get(source.lhs), get(source.rhs))
            case "call":
                named = {name: get(each) for name, each in source.kws}
                return self.call(get(source.func), list(map(get, source.args)), named)
            case "getattr":
                return self._attribute(get(source.value), source.attr)
            case "getitem":
                return self._item(get(source.value), get(source.index))
            case "static_getitem":
                return self._item(get(source.value), Fixed(source.index, "", literal=True))
            case "build_tuple" | "build_list" if source.items:
                return [self.number(get(each)) for each in source.items]
            case "exhaust_iter":
                size = self._length(items := get(source.value))
                self.emit(f"require({size}[0] == {source.count})", "unpacking")
                return items
            case "getiter":
                return self._walk(get(source.value))
            case "iternext" if isinstance(span := get(source.value), Span):
                more = self._computed(f"remains({span.at}, {span.stop}, {span.step})")
                item = self._computed(span.at)
                self.emit(f"if is_true({more}):")
                self._indent += 1
                if span.items is not None:
                    self.emit(f"{item} = {self.number(self._item(span.items, span.at))}")
                self.emit(f"{span.at} = add({span.at}, {span.step})")
                self._indent -= 1
                return [item, more]
            case "pair_first" | "pair_second" if isinstance(pair := get(source.value), list):
                return pair[int(source.op == "pair_second")]
        self._refuse(re.sub("^build_", "a ", source.op).replace("a map", "a dict"))

    def _operator(self, function: Any, *operands: Value) -> str:
        what = f"`{utils.OPERATORS_TO_BUILTINS.get(function, function.__name__)}`"
        left, right = operands[0], operands[-1]
        if function in (operator.is_, operator.is_not):
            if not isinstance(right, Fixed) or right.value is not None:
                self._refuse(f"{what} with anything but None")
            test = self._computed(f"is_none({self.number(left)})")
            return test if function is operator.is_ else self._operator(operator.not_, test)
        if function is operator.contains and isinstance(left, list):
            sought = f"finite(value_of({self.number(right)}))"  # a NaN is found by identity
            found = " | ".join(f"({sought} == value_of({each}))" for each in left)
            return self._computed(f"truth({found})", what)
        if function not in NAMES:
            self._refuse(what)
        return self._apply(function, operands, what)

    def _apply(self, key: Any, operands: Iterable[Value], what: str) -> str:
        return self._computed(f"{NAMES[key]}({', '.join(map(self.number, operands))})", what)

    def call(self, callee: Value, positional: list[Value], named: dict[str, Value]) -> Value:
        if not isinstance(callee, Fixed):
            self._refuse("a call of something that is computed")
        function, what = callee.value, f"`{callee.name}`"
        if type(function) is functools.partial:
            named = {key: Fixed(each, key) for key, each in function.keywords.items()} | named
            positional = [*(Fixed(each, "argument") for each in function.args), *positional]
            return self.call(Fixed(function.func, callee.name), positional, named)
        if type(function) is types.MethodType:
            positional = [Fixed(function.__self__, "self"), *positional]
            return self.call(Fixed(function.__func__, callee.name), positional, named)
        if type(function) is types.FunctionType:
            if not function.__globals__.get("__name__", "").startswith("numpy."):
                return self._helper(function, positional, named)
        elif type(method := inspect.getattr_static(type(function), "__call__", None)) is (
            types.FunctionType
        ):
            return self._helper(method, [callee, *positional], named)
        if named:
            self._refuse(f"{what} with keywords")
        return self._built_in(function, positional, what)

    def _built_in(self, function: Any, operands: list[Value], what: str) -> Value:
        if function is range and 1 <= len(operands) <= 3:
            ends = [self._computed(f"(float(as_index({self.number(x)})), {INT})") for x in operands]
            span = Span(*[_ZERO] * (len(ends) == 1), *ends, *[_ONE] * (len(ends) < 3))
            self.emit(f"require({span.step}[0] != 0)", what)
            return span
        if function is len and len(operands) == 1:
            return self._length(operands[0])
        if function is max or function is min:
            if len(operands) == 1 and isinstance(operands[0], list):
                operands = list(operands[0])
            if len(operands) > 1:
                key = function, 2
                return functools.reduce(lambda *pair: self._apply(key, pair, what), operands)
        counts = [key[1] for key in NAMES if isinstance(key, tuple) and key[0] is function]
        if len(operands) not in counts:
            self._refuse(f"{what} with {len(operands)} arguments" if counts else what)
        return self._apply((function, len(operands)), operands, what)

    def _attribute(self, owner: Value, name: str) -> Value:
        if not isinstance(owner, Fixed):
            self._refuse(f"`.{name}` of a computed value")
        holder, dotted = owner.value, f"{owner.name}.{name}"
        found = inspect.getattr_static(holder, name, ir.UNDEFINED)
        if type(found) is property and not isinstance(holder, type):
            return self.call(Fixed(found.fget, dotted), [owner], {})
        # Only what can be read without running the user's code, which might answer anything.
        runs_code = any(
            isinstance(getattr(type(each), hook, None), types.FunctionType)
            for each, hook in ((holder, "__getattribute__"), (found, "__get__"))
        )
        if runs_code or (found is ir.UNDEFINED and holder is not np) or not hasattr(holder, name):
            self._refuse(f"`{dotted}`")
        return Fixed(getattr(holder, name), dotted)

    def _length(self, items: Value) -> str:
        if isinstance(items, list):
            return f"({len(items)}.0, {INT})"
        return self._computed(f"length(pool, {self.number(items)})", "`len`")

    def _item(self, items: Value, index: Value) -> Value:
        if isinstance(items, Fixed) and type(items.value) is dict:
            key = index.value if isinstance(index, Fixed) else None
            if type(key) not in (str, int) or key not in items.value:
                self._refuse(f"a look-up in the dict `{items.name}`")
            return Fixed(items.value[key], f"{items.name}[{key!r}]")
        if isinstance(items, list):
            at = f"position({self.number(index)}, {len(items)})"
            return self._computed(f"{_tuple(items)}[{at}]", "an index")
        table = self.number(items)
        if not isinstance(index, list):
            return self._computed(f"entry(pool, {table}, {self.number(index)})", "an index")
        for each in index:
            table = self._computed(f"entry(pool, array({table}), {each})", "an index")
        return table

    def _walk(self, items: Value) -> Span:
        if isinstance(items, Span):
            return Span(*map(self._computed, items[:3]))
        kept = list(map(self._computed, items)) if isinstance(items, list) else None
        copy = kept or self._computed(self.number(items))  # the loop may assign to the original
        return Span(self._computed(_ZERO), self._length(copy), _ONE, copy)


def _needed_on_entry(blocks: dict[int, Any]) -> dict[int, set[str]]:
    """For each block, the variables that some path from it reads before it assigns them."""
    used, assigned = analysis.compute_use_defs(blocks)
    needed = {label: set(used[label]) for label in blocks}
    for _ in blocks:  # no path needs more steps
        for label, block in reversed(blocks.items()):
            for target in block.terminator.get_targets():
                needed[label] |= needed[target] - assigned[label]
    return needed


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)},)"

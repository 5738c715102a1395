"""Writes LLVM IR with Python's operators and `with` blocks."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

INT, REAL, POINTER, FLAG = "i64", "double", "ptr", "i1"
_INTEGER_TESTS = {"lt": "slt", "le": "sle", "eq": "eq", "ne": "ne"}
_REAL_TESTS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}


def vector(lanes: int, element: str = REAL) -> str:
    return element if lanes == 1 else f"<{lanes} x {element}>"


def lanes_of(kind: str) -> int:
    return int(kind[1:].split()[0]) if kind[0] == "<" else 1


def suffix(kind: str) -> str:
    """How an intrinsic's name spells a type."""
    element = "f64" if REAL in kind else INT
    return f"v{lanes_of(kind)}{element}" if kind[0] == "<" else element


class Register:
    """A value in generated code. A pointer is to 8-byte items, and indexes as one to reals."""

    __slots__ = ("function", "kind", "name")

    def __init__(self, function: "Function", kind: str, name: str) -> None:
        self.function, self.kind, self.name = function, kind, name

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def like(self, other: "Term") -> "Register":
        return other if isinstance(other, Register) else self.function.constant(other, self.kind)

    def _arithmetic(self, integer: str, real: str, other: "Term") -> "Register":
        operation = real if REAL in self.kind else integer
        return self.function.emit(self.kind, f"{operation} {self}, {self.like(other).name}")

    def compare(self, test: str, other: "Term") -> "Register":
        operation = f"fcmp {_REAL_TESTS[test]}" if REAL in self.kind else f"icmp {_INTEGER_TESTS[test]}"
        return self.function.emit(vector(lanes_of(self.kind), FLAG), f"{operation} {self}, {self.like(other).name}")

    def __add__(self, other: "Term") -> "Register":
        if self.kind == POINTER:
            return self.function.emit(POINTER, f"getelementptr double, {self}, {self.function.integer(other)}")
        return other + self if isinstance(other, Product) else self._arithmetic("add", "fadd", other)

    def __sub__(self, other: "Term") -> "Register":
        return -other + self if isinstance(other, Product) else self._arithmetic("sub", "fsub", other)

    def __mul__(self, other: "Term") -> "Register":
        product = self._arithmetic("mul", "fmul", other)
        return Product(product, self, self.like(other)) if REAL in self.kind else product

    def __truediv__(self, other: "Term") -> "Register":
        return self._arithmetic("sdiv", "fdiv", other)

    def __mod__(self, other: "Term") -> "Register":
        return self._arithmetic("srem", "frem", other)

    def __and__(self, other: "Term") -> "Register":
        return self._arithmetic("and", "", other)

    def __or__(self, other: "Term") -> "Register":
        return self._arithmetic("or", "", other)

    def __invert__(self) -> "Register":
        return self._arithmetic("xor", "", 1)

    def __rsub__(self, other: float) -> "Register":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Register":
        return self.like(other) / self

    def __neg__(self) -> "Register":
        return self.function.emit(self.kind, f"fneg {self}") if REAL in self.kind else 0 - self

    def __abs__(self) -> "Register":
        return self.intrinsic("fabs")

    def __lt__(self, other: "Term") -> "Register":
        return self.compare("lt", other)

    def __le__(self, other: "Term") -> "Register":
        return self.compare("le", other)

    def __gt__(self, other: "Term") -> "Register":
        return self.like(other).compare("lt", self)

    def __ge__(self, other: "Term") -> "Register":
        return self.like(other).compare("le", self)

    def __getitem__(self, index: "Term") -> "Register":
        return self.load(index, REAL)

    def __setitem__(self, index: "Term", value: "Term") -> None:
        """A plain number is stored as what it is: an int as an integer, a float as a real."""
        self.function.statement(f"store {self.function.literal(value)}, {self + index}, align 8")

    def load(self, index: "Term", kind: str) -> "Register":
        return self.function.emit(kind, f"load {kind}, {self + index}, align 8")

    def prefetch(self) -> None:
        """A hint to bring this address into the cache. It may lie outside any array."""
        for_reading, nearest_cache, data = (self.function.constant(flag, "i32") for flag in (0, 3, 1))
        self.function.call("void", "llvm.prefetch.p0", self, for_reading, nearest_cache, data)

    def intrinsic(self, name: str, *others: "Term") -> "Register":
        return self.function.call(self.kind, f"llvm.{name}.{suffix(self.kind)}", self, *map(self.like, others))

    def max(self, other: "Term") -> "Register":
        """For reals, `other` unless this is larger."""
        return (self > other).select(self, other) if REAL in self.kind else self.intrinsic("smax", other)

    def min(self, other: "Term") -> "Register":
        return (self < other).select(self, other) if REAL in self.kind else self.intrinsic("smin", other)

    def select(self, then: "Term", otherwise: "Term") -> "Register":
        model = otherwise if isinstance(otherwise, Register) else self.function.literal(then)
        return self.function.emit(model.kind, f"select {self}, {model.like(then)}, {model.like(otherwise)}")

    def convert(self, how: str, kind: str) -> "Register":
        return self.function.emit(kind, f"{how} {self} to {kind}")

    def shuffle(self, other: "Register", picks: Sequence[int]) -> "Register":
        mask = ", ".join(f"i32 {pick}" for pick in picks)
        element = REAL if REAL in self.kind else INT
        return self.function.emit(
            vector(len(picks), element), f"shufflevector {self}, {other}, <{len(picks)} x i32> <{mask}>"
        )

    def splat(self, lanes: int) -> "Register":
        if lanes == 1:
            return self
        kind = vector(lanes, self.kind)
        first = self.function.emit(kind, f"insertelement {kind} poison, {self}, i32 0")
        return first.shuffle(first, [0] * lanes)

    def is_address(self) -> "Register":
        return self.function.emit(FLAG, f"icmp ne {self}, null")

    def any(self) -> "Register":
        lanes = lanes_of(self.kind)
        return self if lanes == 1 else self.convert("bitcast", f"i{lanes}").compare("ne", 0)

    __radd__ = __add__
    __rmul__ = __mul__


Term = Register | int | float


class Product(Register):
    """Fuses with the sum that it enters. Left to LLVM, that would depend on the code around it, and so the last bit."""

    __slots__ = ("_first", "_second")

    def __init__(self, value: Register, first: Register, second: Register) -> None:
        super().__init__(value.function, value.kind, value.name)
        self._first, self._second = first, second

    def __add__(self, other: Term) -> Register:
        return self._first.intrinsic("fmuladd", self._second, other)

    def __sub__(self, other: Term) -> Register:
        return self + -other

    def __neg__(self) -> Register:
        return -self._first * self._second


class Variable:
    """A place whose value may change as the code runs."""

    def __init__(self, function: "Function", initial: Term) -> None:
        first = function.literal(initial)
        self._kind = first.kind
        self._place = function.allocate(first.kind)
        self.value = first

    @property
    def value(self) -> Register:
        return self._place.function.emit(self._kind, f"load {self._kind}, {self._place}")

    @value.setter
    def value(self, new: Term) -> None:
        function = self._place.function
        stored = new if isinstance(new, Register) else function.constant(new, self._kind)
        function.statement(f"store {stored}, {self._place}")


Lines = list["str | Lines"]


class Function:
    def __init__(self, module: "Module", name: str, result: str, parameters: Sequence[str]) -> None:
        self.module, self.name, self.result = module, name, result
        self.arguments = [Register(self, kind.removesuffix(" noalias"), f"%a{k}") for k, kind in enumerate(parameters)]
        self._signature = ", ".join(f"{kind} %a{k}" for k, kind in enumerate(parameters))
        self._count = 0
        self._allocations: Lines = []
        self._body: Lines = [self._allocations]
        self._lines = self._body

    def _fresh(self, prefix: str) -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def statement(self, text: str) -> None:
        self._lines.append(text)

    def emit(self, kind: str, text: str) -> Register:
        name = self._fresh("%r")
        self._lines.append(f"{name} = {text}")
        return Register(self, kind, name)

    def constant(self, value: float, kind: str) -> Register:
        if REAL in kind:
            element, text = REAL, "0x" + struct.pack(">d", value).hex()
        else:
            element, text = kind.strip("<>").split()[-1], str(int(value))
        return Register(self, kind, f"splat ({element} {text})" if kind[0] == "<" else text)

    def lane_numbers(self, lanes: int) -> Register:
        return Register(self, vector(lanes, INT), f"<{', '.join(f'i64 {lane}' for lane in range(lanes))}>")

    def literal(self, value: Term) -> Register:
        return value if isinstance(value, Register) else self.constant(value, REAL if isinstance(value, float) else INT)

    def integer(self, value: Term) -> Register:
        return value if isinstance(value, Register) else self.constant(value, INT)

    def allocate(self, kind: str) -> Register:
        with self.writing_at(self._allocations):
            return self.emit(POINTER, f"alloca {kind}")

    def variable(self, initial: Term) -> Variable:
        return Variable(self, initial)

    def call(self, result: str, callee: "str | Register", *arguments: Term) -> Register:
        """Calls a pointer, or a function by name, which is declared unless this module defines it."""
        given = [self.literal(argument) for argument in arguments]
        if isinstance(callee, str):
            self.module.declare(callee, result, [argument.kind for argument in given])
        target = f"@{callee}" if isinstance(callee, str) else callee.name
        text = f"call {result} {target}({', '.join(map(str, given))})"
        if result != "void":
            return self.emit(result, text)
        self.statement(text)
        return Register(self, result, "")

    def leave(self, value: Term | None = None) -> None:
        self.statement("ret void" if value is None else f"ret {self.literal(value)}")
        self.statement(f"{self._fresh('b')}:")

    def bookmark(self) -> Lines:
        """A place to which code can be added later."""
        lines: Lines = []
        self._lines.append(lines)
        return lines

    @contextmanager
    def writing_at(self, lines: Lines) -> Iterator[None]:
        previous, self._lines = self._lines, lines
        try:
            yield
        finally:
            self._lines = previous

    @contextmanager
    def when(self, condition: Register) -> Iterator[None]:
        then, after = self._fresh("b"), self._fresh("b")
        self._lines += [f"br {condition}, label %{then}, label %{after}", f"{then}:"]
        yield
        self._lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def loop(self, start: Term, stop: Term, step: Term = 1) -> Iterator["Loop"]:
        """Counts as `range` does. A step that is not a plain number must be positive."""
        test, body, after = self._fresh("b"), self._fresh("b"), self._fresh("b")
        counter = self.variable(self.integer(start))
        self._lines += [f"br label %{test}", f"{test}:"]
        index = counter.value
        more = index > stop if isinstance(step, int) and step < 0 else index < stop
        self._lines += [f"br {more}, label %{body}, label %{after}", f"{body}:"]
        yield Loop(self, index.name, after)
        counter.value = index + step
        self._lines += [f"br label %{test}", f"{after}:"]

    def jump_if(self, condition: Register, label: str) -> None:
        onward = self._fresh("b")
        self._lines += [f"br {condition}, label %{label}, label %{onward}", f"{onward}:"]

    def text(self) -> str:
        ending = "ret void" if self.result == "void" else "unreachable"
        head = f'define {self.result} @{self.name}({self._signature}) nounwind "prefer-vector-width"="512" {{'
        return "\n".join([head, *_flatten(self._body), ending, "}"])


class Loop(Register):
    """A loop's index."""

    __slots__ = ("_after",)

    def __init__(self, function: Function, name: str, after: str) -> None:
        super().__init__(function, INT, name)
        self._after = after

    def break_if(self, condition: Register) -> None:
        self.function.jump_if(condition, self._after)


def _flatten(lines: Lines) -> Iterator[str]:
    for line in lines:
        if isinstance(line, str):
            yield line
        else:
            yield from _flatten(line)


class Module:
    def __init__(self) -> None:
        self.functions: dict[str, Function] = {}
        self._declarations: dict[str, str] = {}

    def function(self, name: str, result: str, *parameters: str) -> Function:
        self.functions[name] = Function(self, name, result, parameters)
        return self.functions[name]

    def declare(self, name: str, result: str, parameters: Sequence[str]) -> None:
        self._declarations.setdefault(name, f"declare {result} @{name}({', '.join(parameters)})")

    def text(self) -> str:
        declarations = [text for name, text in self._declarations.items() if name not in self.functions]
        return "\n".join([*declarations, *(function.text() for function in self.functions.values())])

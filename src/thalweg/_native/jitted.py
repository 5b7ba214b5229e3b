"""numba's jitted functions, each behind a generated C function.

The C function is passed an array of words: a flag that it sets on failure, and then the address and shape of each
further argument. It depends only on the arguments' types, so new values need no compiling.
"""

from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from .._base.types import Array
from .._core.base.budget import Budget
from .._core.base.native_calls import NativeObjective
from .rows import Row, address_of, plain_array

TEMPLATE = """
def entry(n, x, {out}words):
    arguments = (carray(x, n), {arguments})
    try:
        result = function(*arguments)
    except Exception:
        words[0] = 1
        return {failed}
{ending}
"""
ENDINGS = {
    "fun": "    return result",
    "joint": """
    if len(result[1]) != n:
        words[0] = 1
    elif as_integer(out) != 0:
        for i in range(n):
            out[i] = result[1][i]
    return result[0]""",
    "jac": """
    if len(result) != n:
        words[0] = 1
    else:
        for i in range(n):
            out[i] = result[i]""",
    "hess": """
    if result.shape != (n, n):
        words[0] = 1
    else:
        for i in range(n):
            for j in range(n):
                out[i * n + j] = result[i, j]""",
}
RETURNS = {
    "fun": "fun must return a real number (or, with jac=True, the pair of value and gradient)",
    "joint": "With jac=True, fun must return the pair of a real number and a gradient",
    "jac": "jac must return a vector",
    "hess": "hess must return a two-dimensional array",
}


def _as_pointer(context: Any, address: Any) -> Any:
    kind = numba.types.voidptr
    return kind(address), lambda target, builder, _, args: builder.inttoptr(args[0], target.get_value_type(kind))


def _as_integer(context: Any, pointer: Any) -> Any:
    kind = numba.types.intp
    return kind(pointer), lambda target, builder, _, args: builder.ptrtoint(args[0], target.get_value_type(kind))


HELPERS = {"carray": numba.carray, "as_pointer": intrinsic(_as_pointer), "as_integer": intrinsic(_as_integer)}


class Arguments:
    """Arguments laid out in words, and the source that rebuilds them from those."""

    def __init__(self, args: tuple[Any, ...]) -> None:
        self.words = [0]
        self.arrays: list[Any] = []
        self.source = "".join(f"{self._add(value)}, " for value in args)
        self.dtypes = tuple(array.dtype for array in self.arrays)
        self.words.append(0)  # the core expects an address, if only a null one

    def _add(self, value: Any) -> str:
        if isinstance(value, tuple) and not hasattr(value, "_fields"):
            return f"({''.join(f'{self._add(item)}, ' for item in value)})"
        if isinstance(value, tuple):
            raise TypeError("A jitted function's args must be numbers, arrays or plain tuples, not named tuples.")
        array = value.rows if isinstance(value, Row) else plain_array(value, "Each of a jitted function's args")
        shape = array.shape[1:] if isinstance(value, Row) else array.shape
        first, dtype = len(self.words), f"dtype{len(self.arrays)}"
        self.arrays.append(array)
        self.words += [address_of(array), *shape]
        sizes = "".join(f"words[{first + 1 + axis}], " for axis in range(len(shape)))
        return f"carray(as_pointer(words[{first}]), ({sizes or 1}), {dtype}){'' if shape else '[0]'}"


def _compile(function: Any, role: str, arguments: Arguments) -> Any:
    types = numba.types
    returns_value = role in ("fun", "joint")
    source = TEMPLATE.format(
        out="" if role == "fun" else "out, ",
        arguments=arguments.source,
        failed="0.0" if returns_value else "",
        ending=ENDINGS[role],
    )
    dtypes = {f"dtype{i}": numba.from_dtype(dtype) for i, dtype in enumerate(arguments.dtypes)}
    scope: dict[str, Any] = {"function": function, **HELPERS, **dtypes}
    exec(source, scope)
    vectors = [types.CPointer(types.float64)] * (1 if role == "fun" else 2)
    signature = (types.float64 if returns_value else types.void)(types.intp, *vectors, types.CPointer(types.intp))
    try:
        return numba.cfunc(signature)(scope["entry"])
    except numba.core.errors.NumbaError as error:
        raise TypeError(
            f"numba cannot compile the call of {function.__name__}; its reason is above. {RETURNS[role]}, "
            "given a float64 vector followed by any data and args."
        ) from error


class JittedFunctions:
    """The value and its derivatives as jitted functions of x, then the data if there is any, then `args`."""

    def __init__(self, functions: dict[str, Any], joint: bool, data: Any) -> None:
        self.roles = ("joint" if joint else "fun", "jac", "hess")
        self.functions = [functions.get(name) for name in ("fun", "jac", "hess")]
        self.joint = joint
        self.data = () if data is None else (data,)
        self.plain = Arguments(self.data)
        self.compiled: dict[object, tuple[tuple[int, ...], list[Any]]] = {}

    def objective(self, n: int, budget: Budget, args: tuple[Any, ...]) -> NativeObjective:
        cursor, stride = None, 0
        if args and isinstance(row := args[0], Row):
            if self.data:
                raise TypeError("Give data to native or to minimize_batch, not to both. What is shared goes in args.")
            cursor, stride = row.cursor, row.rows[:1].nbytes
        arguments = Arguments(self.data + args) if args else self.plain
        key = arguments.source, arguments.dtypes
        if (found := self.compiled.get(key)) is None:
            entries = [f and _compile(f, role, arguments) for f, role in zip(self.functions, self.roles, strict=True)]
            found = self.compiled[key] = tuple(entry.address if entry else 0 for entry in entries), entries
        owner, replay = (found, arguments), partial(self._replay, args)
        return NativeObjective(n, budget, found[0], self.joint, arguments.words, owner, replay, cursor, stride)

    def _replay(self, args: tuple[Any, ...], order: int, x: Array) -> None:
        """An exception cannot cross C, so a call that failed is made again from Python."""
        function: Any = self.functions[order]
        result = function(x, *_as_passed(self.data + args))
        if order == 0 and self.joint:
            order, result = 1, result[1]
        if np.shape(result) != (expected := x.shape * order):
            what = ("value", "gradient", "Hessian")[order]
            raise ValueError(f"The {what} must have shape {expected}, but has shape {np.shape(result)}.")


def _as_passed(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_passed, value))
    return value.current() if isinstance(value, Row) else plain_array(value, "args")[()]

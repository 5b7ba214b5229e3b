"""C function pointers from numba, ctypes, cffi and SciPy: their addresses, their signatures and their data."""

import ctypes
import re
import sys
from typing import Any, NamedTuple

import numpy as np
from scipy import LowLevelCallable

from .._core.base.budget import Budget
from .._core.base.native_calls import NativeObjective, open_capsule
from .rows import Row, address_of, plain_array

ACCEPTED = """The accepted signatures, where n may also be unsigned, intptr_t or size_t, are
    fun:                double (int n, const double *x[, void *data])
    fun with jac=True:  double (int n, const double *x, double *gradient[, void *data])
    jac:                void (int n, const double *x, double *gradient[, void *data])
    hess:               void (int n, const double *x, double *hessian[, void *data])"""

INTEGER = r"(?:(?:unsigned|signed|u)?(?:int|long|longlong|longint|int32_t|int64_t|intptr_t)|unsigned|s?size_t"
INTEGER += r"|Py_ssize_t|(?:npy_)?intp(?:_t)?|ptrdiff_t)"
DATA = r"(?P<data>,\w+\*+)?"
# Patterns of signatures with no spaces and no `const`.
VALUE = re.compile(rf"double\({INTEGER},double\*{DATA}\)")
JOINT = re.compile(rf"double\({INTEGER},double\*,double\*{DATA}\)")
DERIVATIVE = re.compile(rf"void\({INTEGER},double\*,double\*{DATA}\)")


class Pointer(NamedTuple):
    address: int
    signature: str | None  # None if it was never declared
    data: int = 0  # the address that a LowLevelCallable brings


def _cffi_of(thing: Any) -> Any:
    """An FFI if this is one of cffi's objects, and otherwise None."""
    backend = sys.modules.get("_cffi_backend")
    return backend.FFI() if backend is not None and isinstance(thing, backend.FFI.CData) else None


def _ctypes_name(kind: Any) -> str:
    if kind is None:
        return "void"
    if getattr(kind, "_dtype_", None) is not None:  # from numpy.ctypeslib.ndpointer
        return "double *" if kind._dtype_ == np.float64 else f"{kind._dtype_.name} *"
    if isinstance(kind, type) and issubclass(kind, ctypes._Pointer):
        return f"{_ctypes_name(kind._type_)} *"
    return str(getattr(kind, "__name__", kind)).removeprefix("c_").replace("_p", " *")


def as_pointer(function: Any, name: str) -> Pointer:
    if isinstance(function, LowLevelCallable):
        address, data = open_capsule(tuple.__getitem__(function, 0))
        return Pointer(address, function.signature, data)
    if (ffi := _cffi_of(function)) is not None and ffi.typeof(function).kind == "function":
        return Pointer(int(ffi.cast("uintptr_t", function)), ffi.typeof(function).cname.replace("(*)", " ", 1))
    if hasattr(function, "native_name"):  # numba's cfunc
        function = function.ctypes
    if not isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        raise TypeError(
            f"{name} must be a numba @njit function or cfunc, a ctypes or cffi function pointer, or a "
            f"LowLevelCallable, not {function!r}. A Python function goes straight to minimize."
        )
    if function._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise ValueError(f"{name} expects to hold the GIL. Load it with CDLL or CFUNCTYPE, not PyDLL or PYFUNCTYPE.")
    address = ctypes.cast(function, ctypes.c_void_p).value or 0
    if function.argtypes is None:
        return Pointer(address, None)
    return Pointer(address, f"{_ctypes_name(function.restype)} ({', '.join(map(_ctypes_name, function.argtypes))})")


def _match(pointer: Pointer, form: re.Pattern[str]) -> re.Match[str] | None:
    return form.fullmatch(re.sub(r"\b(const|restrict)\b|\s", "", pointer.signature or ""))


def _data_type(pointer: Pointer, form: re.Pattern[str], name: str) -> str:
    """The type of the argument for data, or "" if there is none. Refuses a signature that is not of this form."""
    if not pointer.address:
        raise ValueError(f"{name} is a null pointer.")
    if pointer.signature is None:
        return "void*"
    if (match := _match(pointer, form)) is None:
        raise ValueError(f"{name} has the signature {pointer.signature}. {ACCEPTED}")
    return (match["data"] or "").lstrip(",")


def _locate(data: Any) -> tuple[int, object]:
    """The address of some data, and what keeps it alive."""
    if (ffi := _cffi_of(data)) is not None:
        pointer = data if ffi.typeof(data).kind in ("pointer", "array") else ffi.addressof(data)
        return int(ffi.cast("uintptr_t", pointer)), data
    if isinstance(data, (ctypes.c_void_p, ctypes.c_char_p, ctypes._Pointer, type(ctypes.byref(ctypes.c_int())))):
        return ctypes.cast(data, ctypes.c_void_p).value or 0, data
    if isinstance(data, (ctypes.Structure, ctypes.Union, ctypes.Array, ctypes._SimpleCData)):
        return ctypes.addressof(data), data
    array = plain_array(data, "data")
    return address_of(array), array


class CFunctions:
    """The value and its derivatives as C functions, which share one pointer to data."""

    def __init__(self, functions: dict[str, Any], joint: bool, data: Any) -> None:
        self.functions = functions  # the code may live no longer than they do
        pointers = {name: as_pointer(function, name) for name, function in functions.items()}
        as_joint = _match(pointers["fun"], JOINT)
        self.joint = joint or as_joint is not None and as_joint["data"] is not None
        # In (n, x, double *), only jac=True or the presence of data tells what the last argument is.
        self.needs_data = as_joint is not None and not self.joint
        if self.joint and "jac" in pointers:
            raise ValueError("fun fills the gradient itself, so there must be no separate jac.")
        forms = {"fun": JOINT if self.joint else VALUE, "jac": DERIVATIVE, "hess": DERIVATIVE}
        self.data_types = {_data_type(pointer, forms[name], name) for name, pointer in pointers.items()} - {""}
        self.addresses = tuple(pointers[name].address if name in pointers else 0 for name in forms)
        self.data = self._own_data(data, {pointer.data for pointer in pointers.values()} - {0})

    def _own_data(self, data: Any, brought: set[int]) -> tuple[int, object] | None:
        if len(brought) + (data is not None) > 1:
            raise ValueError("The functions share one pointer to data: give it once, as data or as user_data.")
        if isinstance(data, (int, np.integer)):
            if isinstance(data, bool) or data < 0:
                raise ValueError(f"An integer as data is an address, which {data} cannot be. Pass an array.")
            data = ctypes.c_void_p(int(data))
        if brought:
            data = ctypes.c_void_p(brought.pop())
        return None if data is None else self._checked(data)

    def _checked(self, data: Any) -> tuple[int, object]:
        if not self.data_types:
            raise TypeError(f"There is data, but the function has no argument for it. {ACCEPTED}")
        address, owner = _locate(data)
        if "double*" in self.data_types and isinstance(owner, np.ndarray) and owner.dtype != np.float64:
            raise TypeError(f"The function takes its data as double *, but the data is {owner.dtype}. Pass float64.")
        return address, owner

    def objective(self, n: int, budget: Budget, args: tuple[Any, ...]) -> NativeObjective:
        data, cursor, stride = self.data, None, 0
        if len(args) + (data is not None) > 1:
            raise TypeError("A C function takes one pointer to data: from native, or as the only one of args.")
        if args and isinstance(row := args[0], Row):
            data, cursor, stride = self._checked(row.rows), row.cursor, row.rows[:1].nbytes
        elif args:
            data = self._checked(args[0])
        if data is None and self.needs_data:
            raise TypeError("fun's third argument is a double *. Pass data, or jac=True if it is the gradient.")
        words = [0, data[0] if data else 0]
        return NativeObjective(n, budget, self.addresses, self.joint, words, (self, data), None, cursor, stride)

"""`replace_scipy`.

SciPy's functions are replaced not by ours but by stand-ins, which call ours while a replacement is in force and SciPy's
otherwise. So the undo can tell a name that a module took from SciPy from one that it took from us, and a reference that
it cannot reach, such as a default argument, goes back to SciPy too.
"""

import functools
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any, Self

import thalweg

Function = Callable[..., Any]
Namespace = dict[str, Any]

# The insides of SciPy's solvers keep their own functions, and so do we, who hand some calls on to them.
LEFT_ALONE = ("scipy.optimize._", "scipy._lib.", "thalweg.")

_lock = threading.RLock()
_in_force: set["Replacement"] = set()
_stand_ins: dict[tuple[str, Function], Function] = {}  # by the name, and the function that is stood in for


class Replacement:
    """One call of `replace_scipy`. SciPy's functions come back when every one has been undone."""

    def __init__(self, caller: Namespace) -> None:
        self._caller = caller  # which need not be a module's, as under `exec`

    def __enter__(self) -> Self:
        optimize = import_module("scipy.optimize")
        with _lock:
            if self not in _in_force:
                for name in thalweg._OURS.keys() & optimize.__all__:
                    function = getattr(optimize, name)
                    if (name, function) not in _stand_ins and function not in _stand_ins.values():
                        _stand_ins[name, function] = _stand_in(name, function)
                _in_force.add(self)
                stand_ins = {id(theirs): stand_in for (_, theirs), stand_in in _stand_ins.items()}
                _rebind(vars(optimize), stand_ins)  # first, for the imports that other threads are making
                self._rebind_everywhere(stand_ins)
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()

    def undo(self) -> None:
        """End this replacement. A second call does nothing."""
        with _lock:
            if self in _in_force:
                _in_force.remove(self)
                if not _in_force:
                    self._rebind_everywhere({id(stand_in): theirs for (_, theirs), stand_in in _stand_ins.items()})

    def _rebind_everywhere(self, new: Mapping[int, Function]) -> None:
        for namespace in (*_module_namespaces(), self._caller):
            if not f"{namespace.get('__name__')}.".startswith(LEFT_ALONE):
                _rebind(namespace, new)


def replace_scipy() -> Replacement:
    """Make the functions of `scipy.optimize` run ours, in every thread and also in packages already imported.

    It takes effect at once. As a ``with`` block it ends with the block; otherwise it stays on until ``undo()``.
    Calls may nest and overlap. It reaches the global names of modules, under any alias, but not a function that was
    put in a container, a class or a default argument beforehand, nor a process that is spawned rather than forked.

    Parameters
    ----------
    None

    Returns
    -------
    context manager
        With the method ``undo()``.

    Examples
    --------
    >>> import scipy.optimize
    >>> with replace_scipy():
    ...     scipy.optimize.minimize(scipy.optimize.rosen, [0, 0]).method
    'bfgs'
    """
    return Replacement(sys._getframe(1).f_globals).__enter__()


def _stand_in(name: str, theirs: Function) -> Function:
    from .client_result import with_method_unlisted  # it imports SciPy, which `thalweg run` leaves to the script

    @functools.wraps(theirs)
    def stand_in(*args: Any, **kwargs: Any) -> Any:
        if not _in_force:
            return theirs(*args, **kwargs)
        return with_method_unlisted(getattr(thalweg, name)(*args, **kwargs))

    stand_in.__module__, stand_in.__qualname__ = "scipy.optimize", name  # where pickle finds it
    return stand_in


def _module_namespaces() -> Iterator[Namespace]:
    """No attribute is read in the usual way, which would make a lazy module load."""
    for module in sys.modules.copy().values():
        if issubclass(type(module), ModuleType):
            yield object.__getattribute__(module, "__dict__")


def _rebind(namespace: Namespace, new: Mapping[int, Function]) -> None:
    """`new` goes by identity, since a global need not be hashable or comparable."""
    for name, value in namespace.copy().items():
        if id(value) in new:
            namespace[name] = new[id(value)]

"""The modules that a release's pickles name, and where their contents are now.

A pickle stores a class or a function by its module. Whoever moves a public one, or one that a public object holds,
adds a row here.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "_batch": "_dispatch.batch",
    "_derivatives": "_base.derivatives",
    "_global": "_global_search",
    "_global.basinhopping": "_global_search.basinhopping",
    "_global.differential_evolution": "_global_search.differential_evolution",
    "_global.direct": "_global_search.direct",
    "_global.domain": "_global_search.domain",
    "_global.dual_annealing": "_global_search.dual_annealing",
    "_global.minimize_global": "_global_search.minimize_global",
    "_global.solve_system": "_global_search.solve_system",
    "_line_search": "_local.line_search",
    "_minimize": "_dispatch.minimize",
    "_minimize_scalar": "_local.minimize_scalar",
    "_scipy_method": "_scipy.scipy_method",
    "_show_options": "_scipy.show_options",
    "clusters._calculator": "clusters._potentials.calculator",
    "clusters._crews": "clusters._search.worker_pool",
    "clusters._inspect": "clusters._analysis.inspect",
    "clusters._xyz": "clusters._files",
    "clusters._xyz.reader": "clusters._files.reader",
    "clusters._xyz.writer": "clusters._files.writer",
}
PREFIX = "thalweg."


class ReleasedModules:
    """An importer of the old names. Each is a module that hands out the attributes of its successor."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(PREFIX) or name.removeprefix(PREFIX) not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]  # importlib.abc is slow to import

    def create_module(self, spec: ModuleSpec) -> None:
        """The default module serves."""

    def exec_module(self, module: ModuleType) -> None:
        successor = import_module(PREFIX + MOVED[module.__name__.removeprefix(PREFIX)])
        vars(module)["__getattr__"] = lambda name: getattr(successor, name)


def install() -> None:
    """Python asks this importer last, so it sees only names that no file has."""
    sys.meta_path.append(ReleasedModules())

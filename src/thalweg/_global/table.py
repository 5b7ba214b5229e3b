"""The one table of the methods of `minimize_global`, gathered from their families."""

from . import sampling_methods, walk_methods
from .method import GlobalMethod

FAMILIES = (sampling_methods, walk_methods)
METHODS: dict[str, GlobalMethod] = {method.name: method for family in FAMILIES for method in family.METHODS}

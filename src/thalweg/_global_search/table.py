"""The one table of the methods of `minimize_global`, gathered from their families."""

from . import adaptive_methods, escape_methods, partition_methods, population_methods, sampling_methods, walk_methods
from .method import GlobalMethod

FAMILIES = (adaptive_methods, sampling_methods, population_methods, partition_methods, escape_methods, walk_methods)
METHODS: dict[str, GlobalMethod] = {method.name: method for family in FAMILIES for method in family.METHODS}

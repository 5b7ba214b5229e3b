"""Random sampling."""

from .._core.explore.sampling import Uniform
from .method import GlobalMethod

METHODS = (GlobalMethod("uniform", "Uniform random sampling (Brooks)", lambda s, given: Uniform(s.polisher, s.random)),)

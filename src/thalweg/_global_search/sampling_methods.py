"""Random sampling, and local solves from random points."""

from .._base.checks import positive
from .._base.options import Option, fraction, one_of
from .._core.global_search.random_directions import RandomDirections
from .._core.global_search.sampling import (
    Annealing,
    ImprovingStarts,
    MultiLevelSingleLinkage,
    Multistart,
    Uniform,
)
from .method import GlobalMethod

STARTS = {"all": Multistart, "improving": ImprovingStarts, "clustering": MultiLevelSingleLinkage}

METHODS = (
    GlobalMethod("uniform", "Uniform random sampling (Brooks)", lambda s, given: Uniform(s.local_search, s.random)),
    GlobalMethod(
        "random-directions",
        "Global searches along random lines (Gaviano)",
        lambda s, given: RandomDirections(s.local_search, s.random),
    ),
    GlobalMethod(
        "multistart",
        "Local solves from random points (with clustering, Rinnooy Kan and Timmer)",
        lambda s, given: STARTS[given["starts"]](s.model_search(), s.random),
        {
            "starts": Option(
                "clustering",
                one_of(*STARTS),
                "Which points start a local solve: 'all', the 'improving' ones, or by 'clustering' one in each basin.",
            )
        },
    ),
    GlobalMethod(
        "annealing",
        "Simulated annealing as a filter on local solves (Lucidi and Piccioni)",
        lambda s, given: Annealing(s.model_search(), s.random, given["temperature"], given["cooling"]),
        {
            "temperature": Option(None, positive, "The first temperature, in units of f. By default, from a sample."),
            "cooling": Option(0.95, fraction, "The factor by which each local solve lowers the temperature."),
        },
    ),
)

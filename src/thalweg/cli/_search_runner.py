"""One search, as the command line asks for it and records it."""

from __future__ import annotations

import argparse
import random
from typing import Any

from thalweg.cli._input import Input
from thalweg.cli._loading import load
from thalweg.cli._potential import PotentialChoice
from thalweg.cli._report import Record, until_interrupted


class SearchRunner:
    """What the sizes of a sweep share: the potential, the method and the seed."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.choice = PotentialChoice.from_arguments(arguments)
        self.start: Input | None = None
        if arguments.start is not None:
            load("thalweg.clusters")
            from thalweg.clusters._files import read_structure

            self.start = Input.of(read_structure(arguments.start, arguments.frame), self.choice, arguments.frozen)
            if (count := len(self.start.structure.x)) != arguments.n_atoms:
                raise ValueError(f"{arguments.start!r} holds {count} atoms, but N is {arguments.n_atoms}.")
            self.choice = self.start.choice
        elif arguments.frozen is not None or arguments.frame is not None:
            option = "--frame" if arguments.frozen is None else "--frozen"
            raise ValueError(f"{option} needs a structure. Give one of all N atoms with --start FILE.")
        elif isinstance(arguments.n_atoms, int):
            self.choice = self.choice.for_atoms(arguments.n_atoms)
        self.potential = self.choice.build()
        self.method, self.target = arguments.method, arguments.target
        self.keep: int | None = arguments.keep
        self.keeps_history = arguments.plot is not None
        self.latest: Any = None  # the result of the last search
        self.seed = random.SystemRandom().getrandbits(31) if arguments.seed is None else arguments.seed

    def search(self, n_atoms: int, maxtime: float | None, workers: Any, checkpoint: str | None, live: bool) -> Record:
        """Return the record of a search, which after Ctrl-C holds the best so far."""
        from thalweg.clusters import search
        from thalweg.clusters._search.database import MINIMA_LISTED

        target, start = self.target, self.start
        result, interrupted = until_interrupted(
            lambda: search(
                n_atoms,
                self.potential,
                method=self.method,
                f_target=None if target is None else target.threshold,
                maxtime=maxtime,
                x0=None if start is None else start.structure.x,
                rng=self.seed,
                workers=workers,
                checkpoint=checkpoint,
                progress=live,
                history=self.keeps_history,
                keep=self.keep or MINIMA_LISTED,
                frozen=None if start is None else start.frozen,
            )
        )
        self.latest = result
        is_minimum, eigenvalue = result.get("is_minimum"), result.get("lowest_eigenvalue")
        problem = self.choice.record(n_atoms, result.fun) if start is None else start.record(result.fun)
        record = problem | {
            "motif": result.get("motif"),
            "is_minimum": None if is_minimum is None else bool(is_minimum),
            "lowest_eigenvalue": None if eigenvalue is None else float(eigenvalue),
            "converged": bool(result.minima),
            "target": None if target is None else target.energy,
            "target_reached": None if target is None else bool(result.fun <= target.threshold),
            "seed": self.seed,
            "method": result.method,
            "nit": int(result.nit),
            "nquench": int(result.nquench),
            "nfev": int(result.nfev),
            "elapsed": float(result.elapsed),
            "interrupted": interrupted,
            "message": result.message,
            "x": result.x.tolist(),
        }
        if self.keep is not None:
            record["minima"] = [
                {"energy": each.fun, "motif": each.motif, "x": each.x.tolist()} for each in result.minima
            ]
        return record

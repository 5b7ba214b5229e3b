"""Search for the lowest-energy cluster of N atoms. Ctrl-C reports, and saves, the best so far."""

from __future__ import annotations

import argparse
import random
from decimal import Decimal
from typing import Any, NamedTuple

from thalweg.cli import _options
from thalweg.cli._exit import Exit
from thalweg.cli._report import deliver, until_interrupted

SUMMARY = "search for the lowest-energy cluster of N atoms"

# Empirical. Below the first, two relaxations of one minimum differ by more than the allowance. The second
# is the rounding of three decimals: a target such as -173 is a threshold, and -172.6 must not meet it.
_LEAST_ALLOWANCE = 1e-8
_GREATEST_ALLOWANCE = 5e-4


class _Target(NamedTuple):
    """An energy as typed, and the highest energy that counts as reaching it."""

    energy: float
    threshold: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("n_atoms", type=_options.whole_number(1), metavar="N", help="number of atoms")
    _options.add_potential_options(parser)
    parser.add_argument(
        "--target",
        type=_target,
        metavar="E",
        help="stop at this energy or below; exit 1 if it is not reached",
    )
    parser.add_argument("--time", type=_options.positive_number, metavar="S", help="search for at most S seconds")
    parser.add_argument(
        "--seed",
        type=_options.whole_number(0),
        metavar="K",
        help="random seed (default: drawn, and reported)",
    )
    _options.add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Search, report and return the exit status."""
    choice = _options.PotentialChoice.from_arguments(arguments)
    _options.check_output(arguments)
    potential = choice.build()
    from thalweg.clusters import search

    target: _Target | None = arguments.target
    seed = random.SystemRandom().getrandbits(31) if arguments.seed is None else arguments.seed
    result, interrupted = until_interrupted(
        lambda: search(
            arguments.n_atoms,
            potential,
            f_target=None if target is None else target.threshold,
            maxtime=arguments.time,
            rng=seed,
            progress=True,
        )
    )
    record = {
        "n_atoms": arguments.n_atoms,
        "potential": choice.name,
        "rho": choice.rho,
        "energy": float(result.fun),
        "target": None if target is None else target.energy,
        "target_reached": None if target is None else bool(result.fun <= target.threshold),
        "seed": seed,
        "method": result.method,
        "nit": int(result.nit),
        "nquench": int(result.nquench),
        "nfev": int(result.nfev),
        "elapsed": float(result.elapsed),
        "interrupted": interrupted,
        "message": result.message,
        "x": result.x.tolist(),
    }
    deliver(arguments, record, _rows(record, choice.title))
    return Exit.NOT_REACHED if record["target_reached"] is False else Exit.SUCCESS


def _rows(record: dict[str, Any], title: str) -> dict[str, str]:
    rows = {"Cluster": f"N = {record['n_atoms']}, {title}", "Energy": f"{record['energy']:.6f}"}
    if record["target"] is not None:
        gap = record["energy"] - record["target"]
        verdict = "reached" if record["target_reached"] else f"not reached ({gap:.6g} above)"
        rows["Target"] = f"{record['target']}, {verdict}"
    return rows | {
        "Work": f"{record['nquench']:,} quenches, {record['nfev']:,} evaluations, {record['elapsed']:.2f} s",
        "Method": f"{record['method']}, seed {record['seed']}",
        "Stopped": record["message"],
    }


def _target(text: str) -> _Target:
    """Allow half a unit of the last digit typed: a published record is rounded, as often down as up."""
    energy = _options.finite_number(text)
    try:
        last_place = int(Decimal(text.replace("\N{MINUS SIGN}", "-")).as_tuple().exponent)
    except ArithmeticError:  # an exponent too long for Decimal
        last_place = 0
    allowance = 0.5 * 10.0 ** min(last_place, 0)
    return _Target(energy, energy + min(max(allowance, _LEAST_ALLOWANCE), _GREATEST_ALLOWANCE))

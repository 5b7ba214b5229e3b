"""Search for the lowest-energy cluster of N atoms, or of many sizes. Ctrl-C reports, and saves, the best so far."""

from __future__ import annotations

import argparse
import os
from decimal import Decimal
from typing import Any, NamedTuple

from thalweg.cli import _options
from thalweg.cli._exit import Exit
from thalweg.cli._report import deliver
from thalweg.cli._scheduler import workers_for
from thalweg.cli._searcher import Searcher
from thalweg.cli._sizes import size_or_sizes
from thalweg.cli._sweep import Sweep
from thalweg.cli._table import table_name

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
    parser.add_argument(
        "n_atoms", type=size_or_sizes, metavar="N", help="number of atoms, or sizes to sweep: 2-150 or 38,75-77"
    )
    _options.add_potential_options(parser)
    parser.add_argument(
        "--target",
        type=_target,
        metavar="E",
        help="stop at this energy or below; exit 1 if it is not reached",
    )
    parser.add_argument(
        "--time", type=_options.positive_number, metavar="S", help="search for at most S seconds, at each size"
    )
    parser.add_argument(
        "--seed",
        type=_options.whole_number(0),
        metavar="K",
        help="random seed (default: drawn, and reported)",
    )
    _add_search_options(parser)
    _options.add_output_options(parser, "; for a sweep, a directory")
    parser.add_argument("--table", type=table_name, metavar="FILE", help="save a sweep's table, as .csv or .json")


def _add_search_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=("auto", "unbiased", "basinhopping"),
        default="auto",
        help="auto (the default) also starts from lattices; unbiased assumes no motif; basinhopping is plain and slow",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_thread_count, metavar="N", help="threads (default: 1; -1 is every processor)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="search on the workers of this Dask scheduler")
    parser.add_argument("--checkpoint", metavar="FILE", help="save progress here; the same command resumes")


def run(arguments: argparse.Namespace) -> int:
    """Search, report and return the exit status."""
    _refuse_shared_files(arguments)
    if not isinstance(arguments.n_atoms, int):
        return Sweep(arguments).run()
    if arguments.table is not None:
        raise ValueError("--table is for a sweep. Give sizes such as 2-150, or use --json.")
    _options.check_output(arguments)
    searcher = Searcher(arguments)
    with workers_for(arguments) as workers:
        record = searcher.search(arguments.n_atoms, arguments.time, workers, arguments.checkpoint, live=True)
        deliver(arguments, record, _rows(record, searcher.choice.title), search=searcher.latest)
    return Exit.NOT_REACHED if record["target_reached"] is False else Exit.SUCCESS


def _refuse_shared_files(arguments: argparse.Namespace) -> None:
    options: dict[str, str] = {}
    for option, name in [
        ("-o", arguments.output),
        ("--table", arguments.table),
        ("--checkpoint", arguments.checkpoint),
        ("--plot", arguments.plot),
    ]:
        if name and (other := options.setdefault(os.path.realpath(name), option)) != option:
            raise ValueError(f"{other} and {option} both name {name!r}. Give each a name of its own.")


def _thread_count(text: str) -> int:
    return -1 if text == "-1" else _options.whole_number(1)(text)


def _rows(record: dict[str, Any], title: str) -> dict[str, str]:
    rows = {"Cluster": f"N = {record['n_atoms']}, {title}", "Energy": f"{record['energy']:.6f}"}
    if record["motif"] is not None:
        rows["Motif"] = record["motif"]
    if record["is_minimum"] is not None:
        rows["Minimum"] = "yes" if record["is_minimum"] else "no"
        if record["lowest_eigenvalue"] is not None:
            rows["Minimum"] += f" (lowest Hessian eigenvalue {record['lowest_eigenvalue']:.4g})"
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

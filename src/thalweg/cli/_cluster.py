"""Search for the lowest-energy cluster of N atoms, or of many sizes. Ctrl-C reports, and saves, the best so far."""

from __future__ import annotations

import argparse
import os
from decimal import Decimal
from typing import NamedTuple

from thalweg._display.progress import counted
from thalweg.cli._exit import Exit
from thalweg.cli._frozen import add_frozen_option
from thalweg.cli._input import refuse_lost_frames
from thalweg.cli._outputs import add_output_options, check_output, refuse_shared_files
from thalweg.cli._potential import add_potential_options, formula_atoms
from thalweg.cli._report import Record, save_and_report
from thalweg.cli._scheduler import workers_for
from thalweg.cli._search_runner import SearchRunner
from thalweg.cli._sizes import size_or_sizes
from thalweg.cli._sweep import Sweep
from thalweg.cli._table import table_name
from thalweg.cli._values import finite_number, positive_number, thread_count, whole_number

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
        "n_atoms",
        type=size_or_sizes,
        metavar="N",
        help="number of atoms, a formula such as Cu15Ag40, or sizes to sweep: 2-150 or 38,75-77",
    )
    add_potential_options(parser)
    parser.add_argument(
        "--target",
        type=_target,
        metavar="E",
        help="stop at this energy or below; exit 1 if it is not reached",
    )
    parser.add_argument(
        "--time",
        type=positive_number,
        metavar="S",
        help="search for at most S seconds (default: until it has stopped improving)",
    )
    parser.add_argument(
        "--seed",
        type=whole_number(0),
        metavar="K",
        help="random seed (default: drawn, and reported)",
    )
    parser.add_argument(
        "--keep",
        type=whole_number(1),
        metavar="K",
        help="keep the K lowest distinct minima; -o then saves them all, a frame for each",
    )
    parser.add_argument("--start", metavar="IN.xyz", help="a structure of all N atoms to start from")
    parser.add_argument("--frame", type=int, metavar="K", help="of a --start with several: 0 is the first, -1 the last")
    add_frozen_option(parser)
    _add_search_options(parser)
    add_output_options(parser, "; for a sweep, a directory")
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
    where.add_argument("--workers", type=thread_count, metavar="N", help="threads (default: 1; -1 is every processor)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="search on the workers of this Dask scheduler")
    parser.add_argument("--checkpoint", metavar="FILE", help="save progress here; the same command resumes")


def run(arguments: argparse.Namespace) -> int:
    """Search, report and return the exit status."""
    refuse_shared_files(
        {
            "-o": arguments.output,
            "--table": arguments.table,
            "--checkpoint": arguments.checkpoint,
            "--plot": arguments.plot,
        }
    )
    refuse_shared_files({"--start": arguments.start, "--plot": arguments.plot, "--checkpoint": arguments.checkpoint})
    refuse_lost_frames(arguments.start, arguments)
    if isinstance(formula := arguments.n_atoms, str):
        if arguments.metal is not None:
            raise ValueError(f"The formula {formula} names the metals. Drop --metal, or give N as a number.")
        arguments.metal, arguments.n_atoms = formula, len(formula_atoms(formula))
    if not isinstance(arguments.n_atoms, int):
        return Sweep(arguments).run()
    if arguments.table is not None:
        raise ValueError("--table is for a sweep. Give sizes such as 2-150, or use --json.")
    check_output(arguments)
    runner = SearchRunner(arguments)
    resumes = arguments.checkpoint is not None and os.path.exists(arguments.checkpoint)
    with workers_for(arguments) as workers:
        record = runner.search(arguments.n_atoms, arguments.time, workers, arguments.checkpoint, live=True)
        rows = _rows(record)
        if resumes:
            rows["Resumed"] = f"from {arguments.checkpoint}; the counts include the earlier runs, the time does not"
        symbols = None if runner.start is None else runner.start.structure.symbols
        save_and_report(arguments, record, rows, symbols, runner.latest)
    return Exit.SUCCESS if record["converged"] and record["target_reached"] is not False else Exit.NOT_REACHED


def _rows(record: Record) -> dict[str, str]:
    rows = {}
    if record["motif"] is not None:
        rows["Motif"] = record["motif"]
    if record["is_minimum"] is not None:
        rows["Minimum"] = "yes" if record["is_minimum"] else "no"
        if record["lowest_eigenvalue"] is not None:
            rows["Minimum"] += f" (lowest Hessian eigenvalue {record['lowest_eigenvalue']:.4g})"
    if minima := record.get("minima"):
        rows["Kept"] = f"{len(minima):,} of the lowest minima, up to {minima[-1]['energy']:.6f}"
    if record["target"] is not None:
        gap = record["energy"] - record["target"]
        verdict = "reached" if record["target_reached"] else f"not reached ({gap:.6g} above)"
        rows["Target"] = f"{record['target']}, {verdict}"
    work = f"{counted(record['nquench'], 'quench')}, {counted(record['nfev'], 'evaluation')}"
    return rows | {
        "Work": f"{work}, {record['elapsed']:.2f} s",
        "Method": f"{record['method']}, seed {record['seed']}",
        "Stopped": record["message"],
    }


def _target(text: str) -> _Target:
    """Allow half a unit of the last digit typed: a published record is rounded, as often down as up."""
    energy = finite_number(text)
    try:
        last_place = int(Decimal(text.replace("\N{MINUS SIGN}", "-")).as_tuple().exponent)
    except ArithmeticError:  # an exponent too long for Decimal
        last_place = 0
    allowance = 0.5 * 10.0 ** min(last_place, 0)
    return _Target(energy, energy + min(max(allowance, _LEAST_ALLOWANCE), _GREATEST_ALLOWANCE))

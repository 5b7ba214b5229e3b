"""A search at each of many sizes. Each is saved as it ends, so that an interruption loses nothing."""

from __future__ import annotations

import argparse
import os
import sys
from typing import Any

from thalweg._io.files import check_writable, is_standard_output
from thalweg.cli import _table
from thalweg.cli._exit import Exit
from thalweg.cli._report import Record, print_diagnostic, printable, save_structure
from thalweg.cli._scheduler import workers_for
from thalweg.cli._search_runner import SearchRunner
from thalweg.cli._sizes import expand
from thalweg.cli._sweep_checkpoint import SweepCheckpoint


class Sweep:
    """Everything that can be refused is refused on construction, before the first search."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        if arguments.target is not None:
            raise ValueError("--target is the energy of one size. Drop it, or give a single N.")
        if arguments.plot is not None:
            raise ValueError("--plot draws one cluster. Drop it, or give a single N.")
        if arguments.start is not None:
            raise ValueError("--start is a structure of one size. Drop it, or give a single N.")
        self.arguments, self.runner = arguments, SearchRunner(arguments)
        if self.runner.choice.symbols is not None:
            raise ValueError(f"The formula {arguments.metal} is of one size. Name one metal, or give a single N.")
        self.sizes = expand(arguments.n_atoms)
        self.runner.potential._bond_scales(self.sizes[-1])  # which refuses too many atoms for this potential
        self.checkpoint = SweepCheckpoint(arguments.checkpoint, self.runner)
        self.records = {size: self.checkpoint.finished[size] for size in self.sizes if size in self.checkpoint.finished}
        if arguments.table is not None:
            check_writable(arguments.table)
            if is_standard_output(arguments.table):
                raise ValueError("--table and the report would both write to standard output. Use --json instead.")
        if arguments.output is not None:
            _make_directory(arguments.output)
            for size in self.sizes:
                check_writable(self._structure_path(size))

    def run(self) -> int:
        """Search the sizes that are left, and return the exit status."""
        with workers_for(self.arguments) as workers:
            try:
                self._restore()
                self._search_all(workers)
            except KeyboardInterrupt:
                if not self.records:
                    raise
                for record in self.records.values():  # the signal may have come in the middle of a save
                    self._save_structure(record)
                self._save_table()
            finally:
                if self.arguments.json and self.records:
                    print(_table.as_json(self._rows()), flush=True)
        left = sum(size not in self.checkpoint.finished for size in self.sizes)
        if left:
            remedy = "" if self.checkpoint.path is None else " The same command resumes."
            print_diagnostic(f"{left} of {len(self.sizes)} sizes are unfinished.{remedy}")
        return Exit.NOT_REACHED if left else Exit.SUCCESS

    def _restore(self) -> None:
        """Write out what the checkpoint holds: the last run may have been killed first, or had other outputs."""
        if self.records:
            print_diagnostic(f"resuming: {len(self.records)} of {len(self.sizes)} sizes are finished.")
            for record in self.records.values():
                self._save_structure(record)
            self._save_table()

    def _search_all(self, workers: Any) -> None:
        self._show(_table.HEADING)
        for size in self.sizes:
            try:
                if size not in self.records:
                    self._search(size, workers)
            finally:  # a full disk must not lose the energy
                if size in self.records:
                    self._show(_table.as_line(self.records[size]))
            if self.records[size]["interrupted"]:
                return

    def _search(self, size: int, workers: Any) -> None:
        live = sys.stderr is not None and sys.stderr.isatty()  # in a log, the rows are the progress
        record = self.records[size] = self.runner.search(
            size, self.arguments.time, workers, self.checkpoint.search_path(size), live
        )
        if record["converged"] and not record["interrupted"]:
            self.checkpoint.add(dict(record))
        self._save_structure(record)
        self._save_table()

    def _structure_path(self, size: int) -> str:
        return os.path.join(self.arguments.output, f"{size}.xyz")

    def _save_structure(self, record: Record) -> None:
        if self.arguments.output is not None:
            path = self._structure_path(record["n_atoms"])
            save_structure(path, record)
            self.records[record["n_atoms"]] = record | {"output": path}

    def _save_table(self) -> None:
        if self.arguments.table is not None:
            _table.write_table(self.arguments.table, self._rows())

    def _rows(self) -> list[Record]:
        return [self.records[size] for size in sorted(self.records)]

    def _show(self, line: str) -> None:
        stream = sys.stderr if self.arguments.json else sys.stdout
        if stream is not None:
            print(printable(line), file=stream, flush=True)


def _make_directory(path: str) -> None:
    if path == "/dev/stdout":
        raise ValueError("With several sizes -o names a directory, so it cannot be standard output.")
    if os.path.exists(path) and not os.path.isdir(path):
        raise ValueError(f"With several sizes -o names a directory, and {path!r} is not one.")
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise OSError(f"Cannot create the directory {path!r}: {error.strerror}.") from None

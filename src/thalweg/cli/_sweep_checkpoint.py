"""The checkpoint of a sweep: the records of its finished sizes. docs/command-line.md describes the format."""

from __future__ import annotations

import contextlib
import math
import os
from types import NoneType
from typing import Any

from thalweg._io.checkpoint_file import CheckpointFile
from thalweg.cli._report import Record
from thalweg.cli._search_runner import SearchRunner

FORMAT, VERSION = "thalweg-sweep", 1
_FIELDS: dict[str, tuple[type, ...]] = {  # that the table and the structures are written from
    **dict.fromkeys(("n_atoms", "seed", "nit", "nquench", "nfev"), (int,)),
    **dict.fromkeys(("energy", "elapsed"), (float,)),
    **dict.fromkeys(("rho", "lowest_eigenvalue"), (float, NoneType)),
    **dict.fromkeys(("converged", "interrupted"), (bool,)),
    **dict.fromkeys(("potential", "method"), (str,)),
    "motif": (str, NoneType),
    "is_minimum": (bool, NoneType),
}


class SweepCheckpoint:
    """The finished sizes. With no `path` they are only kept in memory."""

    def __init__(self, path: str | None, runner: SearchRunner) -> None:
        self.path = path
        self.problem: Record = {"potential": runner.choice.name, "rho": runner.choice.rho, "method": runner.method}
        # These are absent from a file that has none.
        optional = {"cutoff": runner.choice.cutoff, "keep": runner.keep, "metal": runner.choice.metal}
        expected = self.problem | optional
        self.problem |= {name: value for name, value in optional.items() if value is not None}
        self.finished: dict[int, Record] = {}
        self.file = None if path is None else CheckpointFile(path, FORMAT, VERSION, "a sweep")
        if self.file is not None and (content := self.file.read(expected)) is not None:
            try:
                self.finished = {record["n_atoms"]: record for record in map(_checked, content["finished"])}
            except (KeyError, TypeError, ValueError, OverflowError) as error:
                raise self.file.refusal(f"is damaged ({error!r:.100})") from None

    def search_path(self, n_atoms: int) -> str | None:
        """The name of the search's own checkpoint, which lasts while that size is under way."""
        return None if self.path is None else f"{self.path}.{n_atoms}.part"

    def add(self, record: Record) -> None:
        self.finished[record["n_atoms"]] = record
        if self.file is not None and self.file.write({"problem": self.problem, "finished": [*self.finished.values()]}):
            with contextlib.suppress(OSError):
                os.unlink(str(self.search_path(record["n_atoms"])))


def _checked(record: Any) -> Record:
    """A valid checksum does not show that thalweg wrote the record, and its fields go into file names and tables."""
    from thalweg.clusters._coordinates import as_coordinates
    from thalweg.clusters._elements import SYMBOLS

    for name, types in _FIELDS.items():
        if type(value := record[name]) not in types or isinstance(value, str) and not _is_name(value):
            raise ValueError(f"{name} is {value!r:.20}")
    if not math.isfinite(record["energy"]) or not record["converged"] or record["interrupted"]:
        raise ValueError("a size is not finished")
    if type(record.get("cutoff")) not in (float, NoneType):
        raise ValueError("the cutoff is not a number")
    if record.get("metal", "X") not in SYMBOLS or "symbols" in record or "frozen" in record:
        raise ValueError("the atoms are not those of a sweep")
    for each in [record, *record.get("minima", ())]:
        if len(as_coordinates(each["x"])) != record["n_atoms"]:
            raise ValueError("a structure has the wrong size")
        if type(each["energy"]) is not float or not (each["motif"] is None or _is_name(str(each["motif"]))):
            raise ValueError("a minimum has no energy, or no motif")
    return {name: value for name, value in record.items() if name != "output"}


def _is_name(text: str) -> bool:
    return all(word.isalpha() for word in text.split("-"))

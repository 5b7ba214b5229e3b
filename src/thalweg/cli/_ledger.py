"""The checkpoint of a sweep: the records of its finished sizes. docs/command-line.md describes the format."""

from __future__ import annotations

import contextlib
import os

from thalweg._sealed import SealedFile
from thalweg.cli._searcher import Record, Searcher
from thalweg.cli._table import as_line

FORMAT, VERSION = "thalweg-sweep", 1


class Ledger:
    """The finished sizes. With no `path` they are only kept in memory."""

    def __init__(self, path: str | None, searcher: Searcher) -> None:
        self.path = path
        self.problem = {"potential": searcher.choice.name, "rho": searcher.choice.rho, "method": searcher.method}
        self.finished: dict[int, Record] = {}
        self.file = None if path is None else SealedFile(path, FORMAT, VERSION, "a sweep")
        if self.file is not None and (content := self.file.read(self.problem)) is not None:
            try:
                for record in content["finished"]:
                    as_line(record)  # fails if a field is missing or of the wrong type
                    self.finished[len(record["x"])] = record
            except (KeyError, TypeError, ValueError) as error:
                raise self.file.refusal(f"is damaged ({error!r})") from None

    def part(self, n_atoms: int) -> str | None:
        """The name of the search's own checkpoint, which lasts while that size is under way."""
        return None if self.path is None else f"{self.path}.{n_atoms}.part"

    def add(self, record: Record) -> None:
        self.finished[record["n_atoms"]] = record
        if self.file is not None and self.file.write({"problem": self.problem, "finished": [*self.finished.values()]}):
            with contextlib.suppress(OSError):
                os.unlink(str(self.part(record["n_atoms"])))

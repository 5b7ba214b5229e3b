"""A JSON file with a format, a version and a checksum, in which every checkpoint is stored."""

import hashlib
import json
import os
import warnings
from collections.abc import Mapping
from typing import Any

from .files import StrPath, check_writable, write_atomically


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


class CheckpointFile:
    """`owner` says in errors what such a file belongs to. A file that cannot be used is refused, and not changed."""

    def __init__(self, path: StrPath, format_name: str, version: int, owner: str) -> None:
        self.path, self.name, self.owner = path, repr(os.fspath(path)), owner
        self.format, self.version = format_name, version  # the latest that can be read
        self.has_warned = False
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"The checkpoint {self.name} must be a regular file.")
        check_writable(path)

    def read(self, problem: Mapping[str, Any]) -> Any:
        """The content, which must be of this problem; or None if there is no file."""
        if not os.path.exists(self.path):
            return None
        with open(self.path, "rb") as file:
            data = file.read()
        try:
            document = json.loads(data)
        except (ValueError, RecursionError):
            raise self.refusal("is damaged, or is no checkpoint: it is not JSON") from None
        if not isinstance(document, dict) or document.get("format") != self.format:
            raise self.refusal(f"is not that of {self.owner}")
        if type(version := document.get("version")) is not int or version < 1:
            raise self.refusal(f"is damaged: its format version is {version!r:.20}")
        if version > self.version:
            raise self.refusal(f"has format version {version!r:.20}; upgrade thalweg to read it")
        content = document.get("content")
        if document.get("sha256") != digest(content):
            raise self.refusal("is damaged: its checksum does not match")
        if not (isinstance(content, dict) and isinstance(theirs := content.get("problem"), dict)):
            raise self.refusal("is damaged: it does not say what problem it is of")
        for key, ours in problem.items():
            if theirs.get(key) != ours:
                raise self.refusal(f"is of another problem: its {key} is {theirs.get(key)!r:.100}, not {ours!r:.100}")
        return content

    def write(self, content: Mapping[str, Any], version: int = 1) -> bool:
        """Return whether it was saved. A failure warns, once: a full disk must not end the work.

        `version` is the earliest that can hold this content, so that earlier releases open all that they can.
        """
        document = {"format": self.format, "version": version, "sha256": digest(content), "content": content}
        try:
            write_atomically(self.path, json.dumps(document) + "\n")
        except OSError as error:
            if not self.has_warned:
                self.has_warned = True
                warnings.warn(f"The checkpoint was not saved: {error}", RuntimeWarning, stacklevel=2)
            return False
        return True

    def refusal(self, cause: str) -> ValueError:
        return ValueError(f"The checkpoint {self.name} {cause}. It is left as it is: move it, or name another file.")

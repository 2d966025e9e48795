"""The files that a study's runs read, so that a change in one is noticed."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wrtoolkit.studies.batch.notebook import OUTPUT
from wrtoolkit.studies.batch.study import Study


class Sources:
    """Each method gives hashes by name, for the files and folders that exist."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._home, self._own = study.home.resolve(), study.folder.resolve()
        self._known: dict[tuple[Path, int, int, int], bytes] = {}

    def declared(self, parameters: dict[str, Any]) -> dict[str, str]:
        """The basin and the study's ``inputs``, which are surely read."""
        found = {f"inputs[{k}]": self._digest(path, deep=True) for k, path in enumerate(self._study.inputs)}
        return found | self._named((self._study.notebook.defaults | parameters).get("basin"))

    def named(self, parameters: dict[str, Any]) -> dict[str, str]:
        """Those, and whatever any other parameter names, which may be read or written."""
        in_force = self._study.notebook.defaults | parameters
        return self._named([v for name, v in in_force.items() if name != OUTPUT]) | self.declared(parameters)

    def read_by(self, parameters: dict[str, Any], at_start: dict[str, str]) -> dict[str, str]:
        """What a finished run depends on. A file that changed meanwhile, such as its log, is its output.

        A declared file that changed meanwhile gets a hash that nothing matches.
        """
        now = self.named(parameters)
        steady = {name: digest for name, digest in at_start.items() if now.get(name) == digest}
        return dict.fromkeys(self.declared(parameters), "changed during the run") | steady

    def _named(self, value: Any) -> dict[str, str]:
        found = {}
        for text in _texts(value):
            try:
                path = (self._home / Path(text).expanduser()).resolve()
                # Text such as "" or ".." names a folder only by chance.
                if path.exists() and not self._home.is_relative_to(path):
                    found[text] = self._digest(path, deep=False)
            except (OSError, ValueError, RuntimeError):  # text that cannot be a path
                continue
        return found

    def _digest(self, path: Path, *, deep: bool) -> str:
        whole = hashlib.sha256()
        for file in sorted(path.rglob("*") if deep else path.iterdir()) if path.is_dir() else [path]:
            parts = file.relative_to(path).parts
            incidental = any(part.startswith((".", "~$", "__pycache__")) for part in parts)
            if file.is_file() and not incidental and not (parts and file.resolve().is_relative_to(self._own)):
                state = file.stat()
                if (key := (file, state.st_size, state.st_mtime_ns, state.st_ctime_ns)) not in self._known:
                    with file.open("rb") as content:
                        self._known[key] = hashlib.file_digest(content, "sha256").digest()
                whole.update(repr(parts).encode() + self._known[key])
        return whole.hexdigest()


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)

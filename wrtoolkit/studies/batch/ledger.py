"""A study's folder: a subfolder for each run, named after all that its result depends on."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from wrtoolkit._version import __version__
from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies.batch.sources import Sources
from wrtoolkit.studies.batch.study import Study
from wrtoolkit.studies.manifest import read_manifest, write_manifest

NOTEBOOK, RESULT, RECORD = "notebook.ipynb", "result.nc", "run.json"
GATHERED, SUMMARY = "results.nc", "summary.csv"
_MANIFEST = "study.json"
_BEFORE_STAGES = "0.1.0"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """The folder, for this batch alone. The claim ends with the process, however that ends."""
    if read_manifest(folder / _MANIFEST, "study") is None:
        if taken := [name for name in (GATHERED, SUMMARY, "runs") if (folder / name).exists()]:
            raise FileExistsError(f"{folder / taken[0]} exists and is no study's. Name another folder.")
        write_manifest(folder / _MANIFEST, "study", {})
    # SQLite's is the one file lock that the standard library has on every system.
    with closing(sqlite3.connect(folder / ".lock", timeout=0, isolation_level=None)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:  # some network drives have no locks, which must not stop the work
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise OSError(f"Another batch is running in {folder}. Wait for it, or stop it.") from None
        yield


def run_folders(study: Study, files: Sources, *, earlier: bool = False) -> list[Path]:
    """A change to the notebook's code, a parameter, the basin or ``inputs`` gives a run a new folder.

    ``earlier`` gives the folders that the last version without stages used.
    """
    version = _BEFORE_STAGES if earlier else [__version__, FORMAT_VERSION]
    common = [version, study.notebook.code, study.kernel]
    runs = study.folder / "runs"
    # The readable part of a name follows the study's layout, and finished runs outlive a change to that.
    existing = {path.name.rpartition("-")[2]: path for path in sorted(runs.glob("*-*"))}
    folders = []
    for parameters, label in zip(study.runs, study.labels, strict=True):
        content = json.dumps([common, parameters, files.declared(parameters)], sort_keys=True)
        key = hashlib.sha256(content.encode()).hexdigest()[:16]
        slug = re.sub(r"[^A-Za-z0-9=.]+", "_", label)[:70].strip("._=") or "run"
        folders.append(existing.setdefault(key, runs / f"{slug}-{key}"))
    return folders


def read_record(folder: Path) -> dict[str, Any] | None:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return {
            "status": str(record["status"]),
            "reason": str(record["reason"]),
            "read": dict(record["read"]),
        }
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_record(
    folder: Path, parameters: dict[str, Any], read: dict[str, str], status: str, reason: str
) -> None:
    """Written last, so that a run without it counts as not done. ``read`` holds its input files' hashes."""
    record = {"parameters": parameters, "read": read, "status": status, "reason": reason}
    with atomic_path(folder / RECORD, overwrite=True) as scratch:
        scratch.write_text(json.dumps(record, indent=1))

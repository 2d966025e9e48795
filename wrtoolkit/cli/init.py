"""``wrtoolkit init``: a folder of notebooks, example data, two workbooks and a study file."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import wrtoolkit as wr
from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.files.shipped import shipped

EXAMPLE = "carrenleufu"


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "init",
        help="fill a folder with notebooks, example data, two workbooks and a study file",
        description="Fill a folder with notebooks, example data, two workbooks and a study file. "
        "A file that is already there is left as it is.",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if it does not exist")
    parser.set_defaults(run=run)


def _shipped_files() -> dict[Path, Path]:
    """The source of each file to copy, by its place in the user's folder."""
    files = {Path("study.toml"): shipped("data") / "study.toml"}
    for name in ("notebooks", "data"):
        for source in sorted(shipped(name).rglob("*")):
            place = name / source.relative_to(shipped(name))
            if source.is_file() and not any(part.startswith((".", "__")) for part in place.parts):
                files[place] = source
    # Its paths are written for the top of the folder, so a second copy would not run.
    del files[Path("data/study.toml")]
    return files


def _copy(source: Path, target: Path) -> None:
    with atomic_path(target) as scratch:
        shutil.copyfile(source, scratch)


def _writers() -> dict[Path, Callable[[Path], object]]:
    """What writes each file, by its place in the user's folder."""
    from wrtoolkit.files.blank import write_blank_workbook

    return {
        **{place: partial(_copy, source) for place, source in _shipped_files().items()},
        Path("basin.xlsx"): lambda target: wr.write_basin(wr.example(EXAMPLE), target),
        Path("my_river.xlsx"): write_blank_workbook,
    }


def fill(folder: Path) -> tuple[list[Path], list[Path]]:
    """Add what ``folder`` lacks. Gives the files written, and those that were there and are kept."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Name a folder instead.")
    written, kept = [], []
    for place, write in _writers().items():
        target = folder / place
        if target.exists() or target.is_symlink():
            kept.append(place)
        else:
            write(target)
            written.append(place)
    return written, kept


def command_line(*arguments: str) -> str:
    """A ``wrtoolkit`` command to paste, which works even if this environment is not activated."""
    found = shutil.which("wrtoolkit")
    on_path = (
        found is not None and Path(found).resolve().parent == Path(sysconfig.get_path("scripts")).resolve()
    )
    words = ["wrtoolkit", *arguments] if on_path else [sys.executable, "-m", "wrtoolkit", *arguments]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def run(args: argparse.Namespace) -> int:
    folder = args.folder.expanduser()
    written, kept = fill(folder)
    print(f"{folder}: {len(written)} written" + (f", {len(kept)} already there and kept" if kept else ""))
    print(
        "  notebooks/      begin with getting_started.ipynb\n"
        "  my_river.xlsx   a blank workbook, by month, for your own river\n"
        "  basin.xlsx      a filled workbook, to learn from\n"
        "  study.toml      scenarios of basin.xlsx, for wrtoolkit batch\n"
        "  data/           the examples, as text\n"
        f"Open it with: {command_line('lab', str(folder))}"
    )
    return 0

"""Writing tables as a folder of CSV files, beside whatever else the user keeps there."""

import csv
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

from wrtoolkit.files.atomic import atomic_path, keep_permissions, naming_faults, scratch_in
from wrtoolkit.files.tables.layout import ABOUT, CONTENTS, WrittenTable

#: What a table may be saved as. Excel's "Unicode Text" is a .txt.
SUFFIXES = (".csv", ".tsv", ".txt")


def write_folder(
    tables: Sequence[WrittenTable],
    folder: Path,
    *,
    overwrite: bool,
    is_table: Callable[[Path], bool],
    is_ours: Callable[[Path], bool],
) -> None:
    """Replace the folder's tables, all or none.

    ``is_table`` tells the files that would be taken for one of the tables, which must not stay. Of those,
    any that ``is_ours`` does not recognise is renamed to ``.bak`` rather than deleted. The first table is
    the first to go and the last to arrive, so that a folder left half written cannot be read.
    """
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file. Choose another name for the folder.")
    names = [f"{table.name}.csv" for table in tables]
    old = [p for p in sorted(folder.iterdir()) if p.is_file() and is_table(p)] if folder.exists() else []
    old.sort(key=lambda path: path.name.lower() != names[0])
    if old and not overwrite:
        raise FileExistsError(f"{old[0]} exists. Choose another folder, or ask to overwrite it.")
    stage = scratch_in(folder if folder.exists() else folder.parent)
    done: list[tuple[Path, Path]] = []
    # A table that is a link stays one: the file that it points to is replaced, once all else is in place.
    links = {p.name for p in old if p.name in names and p.is_symlink() and is_ours(p)}
    try:
        with naming_faults(folder), ExitStack() as linked:
            stage.mkdir(parents=True)
            for table, name in zip(tables, names, strict=True):
                if name in links:
                    _write_csv(table, linked.enter_context(atomic_path(folder / name, overwrite=True)))
                else:
                    _write_csv(table, stage / name)
                    keep_permissions(folder / name, stage / name)
            moves = [(stage, folder)]
            if folder.exists():
                moves = [(p, stage / f"{p.name}.old" if is_ours(p) else _spare_name(p)) for p in old]
                moves += [(stage / name, folder / name) for name in reversed(names)]
            for source, target in moves:
                if source.name not in links:
                    os.replace(source, target)
                    done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        shutil.rmtree(stage, ignore_errors=True)
        raise
    shutil.rmtree(stage, ignore_errors=True)


def exported_tables(folder: Path) -> set[str]:
    """The files that a result written to this folder says are its own."""
    try:
        with (folder / f"{ABOUT}.csv").open(encoding="utf-8-sig", errors="replace", newline="") as file:
            listed = next((row[1] for row in csv.reader(file) if row[:1] == [CONTENTS] and row[1:]), "")
    except (OSError, csv.Error):
        return set()
    return {f"{name}.csv" for name in listed.split()}


def first_line(path: Path) -> str:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(2**20).strip()


def _spare_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}{f'.{k}' if k else ''}.bak") for k in count())
    return next(name for name in names if not name.exists())


def _field(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, str):
        # A spreadsheet would run it as a formula.
        return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
    return "" if cell is None else str(cell).upper()


def _write_csv(table: WrittenTable, path: Path) -> None:
    rows = (table.header, *table.rows)
    # Without the byte-order mark, Excel reads accents in its own code page.
    accents = any(isinstance(cell, str) and not cell.isascii() for row in rows for cell in row)
    with path.open("w", encoding="utf-8-sig" if accents else "ascii", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(_field, row) for row in rows)
        file.flush()
        os.fsync(file.fileno())

"""Writing a file so that it is either whole or untouched."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a scratch path beside ``path``, and move it into place if the block succeeds.

    As when a file is written in place, a link stays a link and the file keeps its permissions.
    """
    if Path(path).exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another name, or ask to overwrite it.")
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Choose another name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{Path(path).suffix}")
    try:
        if target.exists():
            scratch.touch(mode=0o600)  # the file may be private
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        keep_permissions(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def keep_permissions(old: Path, new: Path) -> None:
    """Give ``new`` the mode and the group of the file that it replaces, as far as the system allows."""
    with suppress(OSError, AttributeError):
        os.chown(new, -1, old.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(old, new)

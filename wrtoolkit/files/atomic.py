"""Writing a file so that it is either whole or untouched, and saying why if it cannot be written."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PART = ".part"
_FULL = "The disk is full, or your share of it is. Free some space, or write to another disk"
_LOCKED = "It or its folder is read-only, or another program has it open. Close it, or choose another folder"
_ADVICE = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), _FULL),
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), _LOCKED),
}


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
    scratch = scratch_in(target.parent, Path(path).suffix)
    try:
        with naming_faults(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            scratch.touch(mode=0o600 if target.exists() else 0o666)  # the file may be private
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            keep_permissions(target, scratch)
            os.replace(scratch, target)
    except BaseException:
        with suppress(OSError):
            scratch.chmod(0o600)  # Windows deletes no read-only file
        with suppress(OSError):
            scratch.unlink()
        raise


def scratch_in(folder: Path, suffix: str = "") -> Path:
    """A hidden name for what is still being written."""
    return folder / f".{uuid.uuid4().hex}{_PART}{suffix}"


@contextmanager
def naming_faults(path: str | os.PathLike[str]) -> Iterator[None]:
    """Let a fault of the disk name the ``path`` that was asked for, not a scratch file, and give the cure."""
    try:
        yield
    except OSError as error:
        named = str(error.filename or "")
        is_ours = not named or _PART in named or Path(os.path.realpath(path)).is_relative_to(named)
        if error.errno is None or not is_ours or (not named and _ADVICE.get(error.errno) != _FULL):
            raise
        reason = ". ".join(filter(None, (error.strerror, _ADVICE.get(error.errno))))
        raise OSError(error.errno, reason, os.fspath(path)) from None


def keep_permissions(old: Path, new: Path) -> None:
    """Give ``new`` the mode and the group of the file that it replaces, as far as the system allows."""
    with suppress(OSError, AttributeError):
        os.chown(new, -1, old.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(old, new)

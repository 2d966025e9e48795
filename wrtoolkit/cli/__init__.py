"""The ``wrtoolkit`` command: ``init``, ``solve``, ``lab`` and ``batch`` have a module each.

Start with ``main``, below. Each command imports what it needs when it runs, so that help is quick.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from wrtoolkit._version import __version__
from wrtoolkit.cli import batch, init, lab, solve

_INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wrtoolkit",
        description="River basin planning: what to build, how big, and what it is worth.",
        epilog="To begin, try: wrtoolkit lab",
    )
    parser.add_argument("--version", action="version", version=f"wrtoolkit {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in (lab, solve, init, batch):
        command.add_parser(commands)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"wrtoolkit: warning: {message}", file=sys.stderr)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and give its exit code."""
    parser = _parser()
    args = parser.parse_args(argv)
    if "run" not in args:
        parser.print_help(sys.stderr)
        return 2
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's code page lacks must not cost the user a finished solve.
        sys.stdout.reconfigure(errors="backslashreplace")

    from wrtoolkit.optimize.errors import InfeasibleError, SolverError
    from wrtoolkit.parallel.cluster_member import ClusterError

    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(args.run(args))
    except BrokenPipeError:  # the reader has seen enough, as ``head`` has
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InfeasibleError, SolverError, ClusterError, ValueError, OSError, ImportError) as error:
        print(f"wrtoolkit: error: {_explain(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("wrtoolkit: interrupted", file=sys.stderr)
        return _INTERRUPTED

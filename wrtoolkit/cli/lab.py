"""``wrtoolkit lab``: JupyterLab on a running explorer, or a report where there is no screen."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

import wrtoolkit as wr
from wrtoolkit.cli.init import EXAMPLE, command_line, fill


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "lab",
        help="open the explorer in JupyterLab",
        description="Open the explorer in JupyterLab, after adding what DIR lacks as init does. "
        "With no screen, solve the example and write its report instead.",
    )
    parser.add_argument(
        "folder", metavar="DIR", type=Path, nargs="?", default="wrtoolkit-lab", help="default: %(default)s"
    )
    parser.add_argument(
        "--no-browser", action="store_true", help="serve the lab and print its address, screen or no screen"
    )
    parser.add_argument("--port", type=int, help="default: the first free one from 8888")
    parser.set_defaults(run=run)


def _has_screen() -> bool:
    """Whether a browser that is opened here would be seen."""
    if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return True
    remote = os.environ.get("SSH_CONNECTION") or os.environ.get("CI")
    return sys.platform in ("darwin", "win32") and not remote


def _report_instead(folder: Path) -> None:
    from wrtoolkit.views.tables import text_summary

    print(f"There is no screen to open JupyterLab on, so here is the example {EXAMPLE}, solved.\n")
    result = wr.solve(basin := wr.example(EXAMPLE))
    print(text_summary(result))
    report = folder / "report.html"
    if report.exists():
        print(f"\nKept the report that was there: {report}")
    else:
        wr.write_report(result, report, basin)
        print(f"\nReport: {report}")
    print(
        "\nTo open the explorer in JupyterLab on a machine with a screen:\n"
        f"  {command_line('lab', str(folder))}\n"
        "Or forward a port (ssh -L 8888:127.0.0.1:8888 HOST), serve it from here and open its address:\n"
        f"  {command_line('lab', str(folder), '--no-browser', '--port', '8888')}"
    )


def run(args: argparse.Namespace) -> int:
    if args.port is not None and not 0 <= args.port < 2**16:
        raise ValueError(f"--port is {args.port}, but ports run from 0 to 65535.")
    folder = args.folder.expanduser()
    fill(folder)
    if args.no_browser or _has_screen():
        from wrtoolkit.cli.server import serve

        serve(folder.resolve(), port=args.port, open_browser=not args.no_browser)
    else:
        _report_instead(folder)
    return 0

"""``wrtoolkit solve``: design one basin, print its summary, and save it if asked."""

import argparse
import dataclasses
import math
import os
import sys
import textwrap
from pathlib import Path
from typing import Any

import wrtoolkit as wr
from wrtoolkit.basin.options import HEAD_AT, METHODS, OBJECTIVES


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0")
    return seconds


def _workers(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 1024")
    return int(text)


def _path(text: str) -> Path:
    return Path(text).expanduser()


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="design a basin and print its summary",
        description="Design a basin: what to build, how big, and what it is worth.",
    )
    add = parser.add_argument
    add(
        "basin",
        metavar="BASIN",
        help="an .xlsx or .nc file, a folder of CSV files, or an example such as carrenleufu",
    )
    add(
        "-o",
        "--output",
        metavar="RESULT",
        type=_path,
        help="save the result: .nc, .xlsx or a folder of CSV files",
    )
    add(
        "--report",
        metavar="PAGE.html",
        type=_path,
        help="write a report, as one page that needs no network, and print its verdict",
    )
    add("--no-risk", action="store_true", help="leave the risk runs and the simulation out of the report")
    add("--no-added-value", action="store_true", help="leave what each work adds out of the report")
    add("--backdrop", metavar="MAP.geojson", type=_path, help="outlines to draw behind the report's map")
    add("--force", action="store_true", help="replace RESULT and PAGE.html if they exist")
    add("--objective", choices=OBJECTIVES, default=OBJECTIVES[0], help="default: %(default)s")
    add("--method", choices=METHODS, default=METHODS[0], help="default: %(default)s")
    add(
        "--head-at",
        choices=HEAD_AT,
        default=HEAD_AT[0],
        help="the level that sets a period's head; default: %(default)s",
    )
    add(
        "--no-staging",
        action="store_true",
        help="operate every year as the finished system, as the paper does",
    )
    add(
        "--no-foresight",
        action="store_true",
        help="choose sizes and operating rules for an operator who cannot see the coming inflows",
    )
    add(
        "--workers", metavar="N", type=_workers, help="processes to use; default: all cores, where that helps"
    )
    add("--time-limit", metavar="SECONDS", type=_seconds, help="stop then, with the best design so far")
    add("-v", "--verbose", action="store_true", help="show the solver's log")
    parser.set_defaults(run=run)


def _check_target(target: Path, *, folder: bool, force: bool) -> None:
    """Refuse now what writing would refuse after a long solve."""
    if target.exists() and target.is_dir() != folder:
        found, wanted = ("a file", "a folder") if folder else ("a folder", "a file")
        raise FileExistsError(f"{target} is {found}, where {wanted} would be written. Choose another name.")
    if not force and target.exists() and (not folder or any(target.iterdir())):
        raise FileExistsError(f"{target} exists. Choose another name, or add --force to replace it.")
    parent = next(place for place in target.absolute().parents if place.exists())
    if not parent.is_dir():
        raise NotADirectoryError(f"{target} cannot be written, because {parent} is a file.")
    if not os.access(parent, os.W_OK):
        raise PermissionError(f"{target} cannot be written, because {parent} is read-only.")


def _check_targets(args: argparse.Namespace) -> None:
    from wrtoolkit.files.formats import format_of

    if args.output:
        source = _path(args.basin)
        if source.exists() and args.output.exists() and args.output.samefile(source):
            raise ValueError(f"{args.output} is the basin itself. Choose another name for the result.")
        _check_target(args.output, folder=format_of(args.output) == "folder", force=args.force)
    if args.report:
        if args.report.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"--report writes one web page, so {args.report} must end in .html.")
        _check_target(args.report, folder=False, force=args.force)
    elif args.no_risk or args.no_added_value or args.backdrop:
        raise ValueError(
            "--no-risk, --no-added-value and --backdrop shape the report. Add --report PAGE.html."
        )
    if args.backdrop:
        from wrtoolkit.views.geojson import read_outlines

        read_outlines(args.backdrop)


def _announce(task: str, setting: str) -> None:
    if setting:  # the other parts are brief
        flag = f"--no-{setting.replace('_', '-')}"
        print(f"Report: {task}. {flag} leaves this out.", file=sys.stderr, flush=True)


def _count(done: int, total: int) -> None:
    if done:
        print(f"  {done} of {total}", file=sys.stderr, flush=True)


def _report(args: argparse.Namespace, basin: Any, result: Any) -> list[str]:
    """Writes it, and gives the lines of its verdict. If it is slow, a log gets its progress too."""
    from wrtoolkit.views.report import written
    from wrtoolkit.views.report.page import Settings, is_slow

    slow = is_slow(result)
    running = {"workers": args.workers, "progress": _count if slow and not sys.stderr.isatty() else None}
    settings = Settings(not args.no_risk, not args.no_added_value, args.backdrop, running=running)
    if slow or sys.stderr.isatty():
        settings = dataclasses.replace(settings, announce=_announce)
    _, verdict = written(result, args.report, basin, settings, overwrite=args.force)
    return [textwrap.fill(paragraph.replace("−", "-"), 100, subsequent_indent="  ") for paragraph in verdict]


def run(args: argparse.Namespace) -> int:
    from wrtoolkit.files.examples import open_basin
    from wrtoolkit.views.tables import text_summary

    _check_targets(args)
    options = {
        name: getattr(args, name)
        for name in ("objective", "method", "head_at", "time_limit", "workers", "verbose")
    }
    basin = open_basin(args.basin)
    if args.backdrop and not (wr.validate(basin)["latitude"].notnull().any()):
        raise ValueError("--backdrop needs a map. Give the basin's nodes a latitude and a longitude.")
    result = wr.solve(basin, staging=not args.no_staging, foresight=not args.no_foresight, **options)
    lines, files = [text_summary(result), ""], []
    # The summary is printed last, so that a closed pipe loses no file, and printed even if saving fails.
    try:
        if args.output:
            wr.write_result(result, args.output, overwrite=args.force)
            files.append(f"Result: {args.output}")
        if args.report:
            lines += [*_report(args, basin, result), ""]
            files.append(f"Report: {args.report}")
    finally:
        print("\n".join(lines + files).rstrip())
    return 0

"""``wrtoolkit batch``: a notebook executed over the scenarios of a study file."""

import argparse
import contextlib
from collections import Counter
from pathlib import Path
from typing import Any

_SHOWN_RUNS = 40
_INTERRUPTED = 130


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "batch",
        help="run a notebook over the scenarios of a study file",
        description="Run a notebook over the scenarios of a study file, keep each executed notebook, and "
        "gather the results. Started again, it runs only what is missing. Exits with 1 if any run failed.",
    )
    parser.add_argument("study", metavar="STUDY.toml", type=Path, help="wrtoolkit init writes an example")
    parser.add_argument("--folder", type=Path, help="where the runs go, in place of the study's folder")
    parser.add_argument("--workers", type=int, metavar="N", help="runs at a time (default: the cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    parser.set_defaults(run=run)


def _client(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('--scheduler needs Dask. In the project\'s folder: pip install ".[dask]"') from None
    return Client(address)


def run(args: argparse.Namespace) -> int:
    from wrtoolkit.basin.findings import Severity
    from wrtoolkit.results.findings import findings_of
    from wrtoolkit.studies.batch import ledger
    from wrtoolkit.studies.batch.gather import FAILURES, summary
    from wrtoolkit.studies.batch.run import run_study
    from wrtoolkit.studies.batch.study import read_study
    from wrtoolkit.studies.caveats import worst_of_each_kind
    from wrtoolkit.studies.sweep.blocks import INTERRUPTED

    study = read_study(args.study, {"folder": args.folder, "workers": args.workers})
    with _client(args.scheduler) as client:
        runs, kept = run_study(study, client, None)
    table = summary(runs)
    brief = table.drop(columns=["reason", "caveats", "executed_notebook"], errors="ignore")
    money = {"npv": "{:,.0f}".format}
    print(brief.to_string(index=False, na_rep="", max_rows=_SHOWN_RUNS, formatters=money))
    for finding in worst_of_each_kind(findings_of(runs)):
        if finding.severity < Severity.REMARK:
            print(f"\nCaveat of some or all runs: {finding}")
    failed = table[table["status"].isin(FAILURES)]
    for point, row in failed[failed["status"] != INTERRUPTED].head(_SHOWN_RUNS).iterrows():
        print(f"\n{study.labels[point]}: {row['status']}\n  " + row["reason"].replace("\n", "\n  "))
        print(f"  See {study.folder / row['executed_notebook']}")
    counts = Counter(failed["status"])
    tally = [f"{len(table) - len(failed)} of {len(table)} runs succeeded"]
    tally += [f"{count} {'failed' if status == 'error' else status}" for status, count in counts.items()]
    print("\n" + ", ".join(tally) + (f"; {kept} kept from before." if kept else "."))
    print(f"Results: {study.folder / ledger.GATHERED}")
    if counts[INTERRUPTED]:
        print("Give the same command to go on.")
        return _INTERRUPTED
    return int(bool(counts))

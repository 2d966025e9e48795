"""Build the manual as a site in build/site: python docs/build.py

It needs the extra ``docs`` and no network. A broken link, a page that docs/index.md does not list, a notebook
that fails and a chart that the gallery cannot draw are all errors.
"""

import argparse
import shutil
import sys
from pathlib import Path

from builder import api, gallery, notebooks, pages
from sphinx.cmd.build import build_main


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=pages.ROOT / "build", help="default: build")
    parser.add_argument(
        "--executed",
        type=Path,
        metavar="FOLDER",
        help="keep what the notebooks and the gallery gave here, and run only what is new or was edited",
    )
    args = parser.parse_args()
    source, site = args.out / "site-source", args.out / "site"
    for stale in (source, site):
        shutil.rmtree(stale, ignore_errors=True)

    pages.copy(source)
    pages.add_navigation(source)
    api.write(source / "reference" / "api.md")
    gallery.write(source / "reference" / "gallery.md", args.executed)
    for path in sorted((pages.ROOT / "notebooks").glob("*.ipynb")):
        notebooks.write(notebooks.with_outputs(path, args.executed), source / "notebooks" / path.name)

    options = ["--fail-on-warning", "--quiet", "--conf-dir", str(Path(pages.__file__).parent)]
    status = build_main([*options, "--doctree-dir", str(source / ".doctrees"), str(source), str(site)])
    print("The site has errors." if status else f"Open {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())

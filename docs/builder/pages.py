"""A copy of the Markdown for Sphinx, with its links redirected and the navigation of docs/index.md."""

import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path

import wrtoolkit as wr

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
#: Pages from outside docs/, with their places in the site.
GUESTS = {ROOT / "README.md": Path("overview.md"), ROOT / "data/README.md": Path("reference/example-data.md")}

_FENCE = re.compile(r"(^```.*?^```$)", re.M | re.S)
_LINK = re.compile(r"(?<=\]\()(?!\w+://|#)([^)#\s]+)")
#: A public name in code type, outside a heading or the text of a link.
_NAME = re.compile(r"^#.*$|\[[^\]]*\]\([^)]*\)|`wr\.((?:hydrology\.)?\w+)`", re.M)


def place(path: Path) -> Path:
    """Where a file of the repository stands in the site."""
    return GUESTS.get(path) or path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT)


def _in_prose(text: str, change: Callable[[str], str]) -> str:
    return "".join(part if part.startswith("```") else change(part) for part in _FENCE.split(text))


def _api_link(found: re.Match[str]) -> str:
    name = found[1] or ""
    package = wr.hydrology if name.startswith("hydrology.") else wr
    if name.removeprefix("hydrology.") not in set(package.__all__) - {"hydrology", "__version__"}:
        return found[0]
    return f"{{py:obj}}`wr.{name} <wrtoolkit.{name}>`"


def copy(source: Path) -> None:
    """Copy each page, and each picture or script that one links to."""
    for page in (*DOCS.rglob("*.md"), *GUESTS):

        def redirect(link: re.Match[str], page: Path = page) -> str:
            target = (page.parent / link[0]).resolve()
            if target.is_file() and target.suffix not in (".md", ".ipynb"):
                (source / place(target)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(target, source / place(target))
            return Path(os.path.relpath(place(target), place(page).parent)).as_posix()

        text = _in_prose(page.read_text(encoding="utf-8"), lambda prose: _LINK.sub(redirect, prose))
        (source / place(page)).parent.mkdir(parents=True, exist_ok=True)
        (source / place(page)).write_text(
            _in_prose(text, lambda prose: _NAME.sub(_api_link, prose)), encoding="utf-8"
        )


def _toctree(entries: list[str]) -> str:
    return "\n".join(["\n```{toctree}\n:hidden:\n", *entries, "```\n"])


def add_navigation(source: Path) -> None:
    """Make a part of the site from each section of index.md, holding the pages that its table lists."""
    home = source / "index.md"
    text, parts = home.read_text(encoding="utf-8"), []
    for title, body in re.findall(r"^## (.+?)\n(.*?)(?=^## |\Z)", text, re.M | re.S):
        listed = [f"{name} <{page}>" for name, page in re.findall(r"^\| \[(.+?)\]\((.+?)\)", body, re.M)]
        if listed:
            parts.append(re.sub(r"\W+", "-", title.lower()) + ".md")
            front = re.sub(r"^#(#+) ", r"\1 ", body, flags=re.M)
            (source / parts[-1]).write_text(f"# {title}\n{front}{_toctree(listed)}", encoding="utf-8")
    home.write_text(text + _toctree(["Overview <overview.md>", *parts]), encoding="utf-8")

"""The notebooks with their outputs, in a form that needs neither a kernel nor a network to read."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
import vl_convert
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode

from wrtoolkit.cli.init import fill
from wrtoolkit.cli.server import OwnKernel

_WIDGET = "application/vnd.jupyter.widget-view+json"
#: A warning without the scratch file and the line of code that Python puts around it.
_WARNING = re.compile(r"\w*Warning: .*")
_LIVE = "*Here JupyterLab shows a live panel.*"
_EXPLORER = " *This is how it looks on the Valverde.*\n\n![The explorer](../images/explorer.png)"


def execute(path: Path) -> NotebookNode:
    """Run a notebook in its folder, with this Python. Progress lines, which depend on speed, are left out."""
    notebook = nbformat.read(path, as_version=4)
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=OwnKernel())
    folder = {"metadata": {"path": str(path.parent)}}
    client = NotebookClient(
        notebook, km=kernel, timeout=600, startup_timeout=180, resources=folder, store_widget_state=False
    )
    client.execute(cleanup_kc=True)
    for cell in notebook.cells:
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if not _only_progress(output)]
    return notebook


def _only_progress(output: NotebookNode) -> bool:
    """A progress line redraws itself, and so never ends in a line feed."""
    return output.get("name") == "stderr" and "\n" not in output.text


def keep(notebook: NotebookNode, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


def with_outputs(path: Path, executed: Path | None) -> NotebookNode:
    """A shipped notebook, from ``executed`` or else run in a folder that ``wrtoolkit init`` filled."""
    if executed and (executed / path.name).exists():
        kept, current = (nbformat.read(file, as_version=4) for file in (executed / path.name, path))
        if [cell.source for cell in kept.cells] == [cell.source for cell in current.cells]:
            return kept
    print(f"Running {path.name}", flush=True)
    with TemporaryDirectory() as folder:
        fill(Path(folder))
        notebook = execute(Path(folder, "notebooks", path.name))
    if executed:
        keep(notebook, executed / path.name)
    return notebook


def write(notebook: NotebookNode, path: Path) -> None:
    """Store it with drawings for its charts, a picture of the explorer, and no progress bars."""
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            data = output.get("data", {})
            if output.get("name") == "stderr":
                output.text = "\n".join(_WARNING.findall(output.text)) or output.text
            elif spec := next((data[kind] for kind in data if "vegalite" in kind), None):
                output.data = {"image/svg+xml": vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])}
            elif _WIDGET in data and output.output_type != "execute_result":
                cell.outputs.remove(output)
            elif _WIDGET in data:
                output.data = {"text/markdown": _LIVE + _EXPLORER * ("wr.explore(" in cell.source)}
    keep(notebook, path)

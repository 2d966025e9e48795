"""A notebook that takes parameters: reading it, and telling which it takes."""

import ast
import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from wrtoolkit.basin.checking.standardize import near

#: The parameter that names the netCDF file of a run's result.
OUTPUT = "output"


class Notebook:
    """``parameters`` are the names that its cell tagged ``parameters`` sets; ``defaults`` their literals."""

    def __init__(self, path: Path) -> None:
        import nbformat

        self.path = path
        try:
            self.node = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
            self.code = [cell.source for cell in self.node.cells if cell.cell_type == "code"]
        except (ValueError, AttributeError, TypeError, nbformat.ValidationError):
            raise ValueError(f"{path} is not a Jupyter notebook. Name an .ipynb file.") from None
        kernel, info = (self.node.metadata.get(key, {}) for key in ("kernelspec", "language_info"))
        self.language = str(kernel.get("language") or info.get("name") or "python").lower()
        # Papermill injects its values after the first such cell, so any later one would override them.
        tagged = [cell.source for cell in self.node.cells if "parameters" in cell.metadata.get("tags", ())]
        if len(tagged) != 1:
            raise ValueError(
                f"{path.name} has {len(tagged) or 'no'} cells tagged 'parameters'. Give that tag to the one "
                "cell that sets the defaults: in JupyterLab, Property Inspector, Common Tools, Add Tag."
            )
        self.defaults: dict[str, Any] = {}
        if self.language != "python":
            self.parameters = re.findall(r"(?m)^([\w.]+)\s*(?:=|<-)", tagged[0])
            return
        try:
            self.parameters, self.defaults = assignments(tagged[0])
        except SyntaxError as error:
            raise ValueError(f"{path.name}: the parameters cell has a syntax error: {error}.") from None

    def lacks(self, name: str) -> str:
        return unknown_parameter(name, self.parameters, self.path.name)

    def refuse_unknown(self, names: Iterable[str]) -> None:
        """Papermill only warns of these, and the run would quietly use the default."""
        if unknown := [name for name in dict.fromkeys(names) if name not in self.parameters]:
            raise ValueError("\n".join(map(self.lacks, unknown)))


def unknown_parameter(name: str, known: list[str], notebook: str) -> str:
    match = near(str(name), known, 0.7)
    fix = f"Did you mean {match}?" if match else f"It has {', '.join(known) or 'none'}."
    return f"{notebook} has no parameter {name!r}. {fix}"


def assignments(source: str) -> tuple[list[str], dict[str, Any]]:
    """The names that a cell assigns, and the values of those that are literals.

    Papermill's own inspection misses any line with a second equals sign, even in a comment.
    """
    from IPython.core.inputtransformer2 import TransformerManager

    names, literals = [], {}
    for statement in ast.parse(TransformerManager().transform_cell(source)).body:
        if not isinstance(statement, ast.Assign | ast.AnnAssign):
            continue
        for target in statement.targets if isinstance(statement, ast.Assign) else [statement.target]:
            names += [
                n.id for n in ast.walk(target) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
            ]
            if isinstance(target, ast.Name) and statement.value is not None:
                with contextlib.suppress(ValueError, TypeError):
                    literals[target.id] = ast.literal_eval(statement.value)
    return list(dict.fromkeys(names)), literals

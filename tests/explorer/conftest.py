import contextlib
import html
import re

import ipywidgets
import pytest

import wrtoolkit as wr
from wrtoolkit.views.explorer.typed_values import TypedValues


def descendants(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from descendants(child)


class Screen:
    """A panel as its user meets it, without a browser."""

    def __init__(self, panel):
        self.panel = panel

    def widgets(self, kind, root=None):
        root = root or self.panel
        if root.layout.display != "none":
            if isinstance(root, kind):
                yield root
            for child in getattr(root, "children", ()):
                yield from self.widgets(kind, child)

    def everything(self):
        """Every widget, seen or not."""
        return descendants(self.panel)

    def settle(self):
        with contextlib.suppress(wr.BasinError, wr.InfeasibleError):
            _ = self.panel.result

    @property
    def markup(self):
        self.settle()
        return " ".join(widget.value for widget in self.widgets(ipywidgets.HTML))

    @property
    def text(self):
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", self.markup)).split())

    @property
    def grid(self):
        self.settle()
        script = next(each for each in self.everything() if each.has_trait("grid_id"))
        return ipywidgets.widget_serialization["from_json"](f"IPY_MODEL_{script.grid_id}", None)

    @property
    def tabs(self):
        return next(self.widgets(ipywidgets.ToggleButtons))

    def button(self, start):
        return next(b for b in self.widgets(ipywidgets.Button) if b.description.startswith(start))

    def dropdown(self, label):
        return next(d for d in self.widgets(ipywidgets.Dropdown) if d.description == label)

    def type_into(self, name, text):
        """Send what the browser sends when a slider's number is typed over."""
        (typing,) = (each for each in self.everything() if isinstance(each, TypedValues))
        typing.typed(name, text)

    def drawn(self, name):
        """The values in a sweep panel's first chart, once that figure is shown."""
        self.set(show=name)
        (rows,) = self.grid.charts[0]["spec"]["datasets"].values()
        return [row["value"] for row in rows if row["part"] == "point"]

    def set(self, **values):
        for name, value in values.items():
            self.panel.controls[name].value = value


@pytest.fixture
def screen():
    return Screen


@pytest.fixture(scope="session")
def river():
    return wr.example("carrenleufu")


@pytest.fixture(scope="session")
def odd_name():
    return '<b>x</b> & "y"'


@pytest.fixture(scope="session")
def oddly_named(river, odd_name):
    """The river with markup for its title and for the name of node 5, which alone has a minimum flow."""

    def renamed(labels):
        return [odd_name if label == "5" else label for label in labels.values.tolist()]

    basin = river.assign(downstream=("node", renamed(river.downstream)))
    basin = basin.assign_coords(node=renamed(river.node)).assign_attrs(title=odd_name)
    return basin.assign(min_flow=1.0 * (basin.node == odd_name))

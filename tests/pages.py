"""A report, read back as text and tables."""

import re
from html import escape
from html.parser import HTMLParser

import pandas as pd


def titles_for_charts(monkeypatch):
    """Each chart of a report is only its title, as drawing takes most of the time."""

    def titled(spec, rows, prefix):
        return f"<svg>{escape(spec.get('title', {}).get('text', ''))}</svg>"

    monkeypatch.setattr("wrtoolkit.views.report.page.svg", titled)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts, self._tables, self._cell = [], [], [], [], None
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs
        if tag == "table":
            self._tables.append([])
        elif tag == "tr":
            self._tables[-1].append([])
        elif tag in ("th", "td"):
            self._tables[-1][-1].append(cell := [])
            self._cell = cell

    def handle_endtag(self, tag):
        if tag in ("th", "td"):
            self._cell = None

    def handle_data(self, data):
        self.texts.append(data)
        if self._cell is not None:
            self._cell.append(data)

    def table(self, *headings):
        """The first table with these headings, by its first column. Figures are numbers, and a dash is 0."""
        for table in self._tables:
            top, *rows = ([" ".join(cell) for cell in row] for row in table)
            if set(headings) <= set(top):
                cells = [[_value(text) for text in row[1:]] for row in rows]
                return pd.DataFrame(cells, [row[0] for row in rows], top[1:])
        raise AssertionError(f"No table has the headings {headings}.")


def _value(text):
    if text == "–":
        return 0.0
    number = re.fullmatch(r"([+−]?[\d,.]+)( %)?", text)
    return float(number[1].replace(",", "").replace("−", "-")) if number else text

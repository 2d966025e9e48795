"""A table in a notebook shows its sentences whole."""

import pandas as pd

from wrtoolkit.views.tables.formatting import readable


def test_a_long_finding_is_not_cut_short():
    finding = "Stops paying above about 13.2 %, which lies between the points at 11 % and at 14 %."
    assert finding in readable(pd.DataFrame({"Finding": [finding]}))._repr_html_()

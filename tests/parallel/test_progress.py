import nbformat
from nbclient import NotebookClient

CELL = """
from wrtoolkit.parallel.progress import StatusLine
line = StatusLine()
line.show("searching")
"""


def test_a_status_line_in_a_notebook_is_no_error_stream_and_leaves_nothing():
    cells = [nbformat.v4.new_code_cell(source) for source in (CELL, CELL + "line.close()")]
    ran = NotebookClient(nbformat.v4.new_notebook(cells=cells), kernel_name="python3").execute()
    (running,), (ended,) = (cell.outputs for cell in ran.cells)
    assert running.output_type == ended.output_type == "display_data"
    assert running.data == {"text/plain": "searching"}
    assert not any(ended.data.values())

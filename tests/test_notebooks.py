import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
each_notebook = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.ipynb")), ids=lambda p: p.stem
)


def figures(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@each_notebook
def test_a_notebook_has_its_figures_and_keeps_to_the_public_interface(path):
    notebook = nbformat.read(path, 4)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert figures(notebook) > 0
    assert not re.search(r"bayes_lfa\.|\._", code)


@pytest.mark.notebook
@each_notebook
def test_a_notebook_runs(path):
    notebook = nbformat.read(path, 4)
    committed = figures(notebook)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": FOLDER}}).execute()
    assert figures(notebook) == committed

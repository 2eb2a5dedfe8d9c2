"""The examples of the docstrings, the manual and the notebook run."""

import doctest
import importlib
import pkgutil
import re

import nbclient
import nbformat
import pytest
from support import PROJECT, lanes

import convoy_detector as cd


def test_docstrings():
    names = [f"{cd.__name__}.{module.name}" for module in pkgutil.iter_modules(cd.__path__)]
    modules = map(importlib.import_module, [cd.__name__, *names])
    results = [doctest.testmod(module, extraglobs={"frame": lanes()}) for module in modules]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 20


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual(page, monkeypatch, tmp_path):
    (tmp_path / "data").symlink_to(PROJECT / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL):
        exec(example, names)
    assert len(names["convoys"]) == 8


def test_the_notebook():
    notebook = nbformat.read(PROJECT / "examples/harbor.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=PROJECT / "examples", timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert any("<iframe" in output.get("data", {}).get("text/html", "") for output in outputs)

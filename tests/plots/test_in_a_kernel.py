import base64
import io
import re

from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook
from PIL import Image

CELLS = {
    "start": "import qlga; step = qlga.Step('d1q3', 8)\n"
    "result = qlga.simulate(step, qlga.initial.one_particle(step, 1), 2, 'sparse')",
    "loop": "for time in (0, 1):\n    qlga.plot(result, time=time)",
    "last": "qlga.plot(result)",
    "saved": "figure = qlga.plot(result, out='a.png')",
    "animation": "qlga.plot(result, 'animation')",
    "table": "qlga.Table([{'a': 1}])",
    "axes": "%matplotlib inline\nimport matplotlib.pyplot as plt\n_, both = plt.subplots(2)\n"
    "for ax in both:\n    qlga.plot(result, ax=ax)",
    "last, with pyplot": "qlga.plot(result)",
}


def test_what_a_notebook_shows(tmp_path):
    notebook = new_notebook(cells=[new_code_cell(source) for source in CELLS.values()])
    kernel = AsyncKernelManager(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json"))
    client = NotebookClient(notebook, km=kernel, resources={"metadata": {"path": str(tmp_path)}})
    client.execute(cleanup_kc=True)
    shown = {
        name: [output["data"] for output in cell.outputs if "data" in output]
        for name, cell in zip(CELLS, notebook.cells, strict=True)
    }
    pictures = {name: sum("image/png" in data for data in each) for name, each in shown.items()}
    assert {name: count for name, count in pictures.items() if count} == {
        "loop": 2,
        "last": 1,
        "axes": 1,
        "last, with pyplot": 1,
    }
    assert "<table>" in shown["table"][0]["text/html"]
    (animation,) = shown["animation"]
    gif = base64.b64decode(re.search('image/gif;base64,([^"]+)', animation["text/html"])[1])
    assert Image.open(io.BytesIO(gif)).n_frames == 3

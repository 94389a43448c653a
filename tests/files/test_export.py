import xml.etree.ElementTree as ET

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkIOXML import vtkXMLStructuredGridReader

import qlga
from qlga import QlgaError, observables
from qlga.files.lattice_files import read_start


def read_grid(path):
    reader = vtkXMLStructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput(), reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS())


def field(grid, name):
    return vtk_to_numpy(grid.GetPointData().GetArray(name))


def x_fastest(values, step):
    return np.reshape(values, (step.sites, -1), order="F")


@pytest.mark.parametrize(("model", "size"), [("d1q3", 5), ("fhp", (4, 3)), ("d3q6", (4, 3, 2))])
def test_vtk_reads_the_fields_their_places_and_their_time(model, size, tmp_path):
    step = qlga.Step(model, size, solid=np.random.default_rng(1).random(size) < 0.3)
    result = qlga.simulate(step, qlga.initial.random(step, members=2), 2)
    qlga.export(result, tmp_path / "flow.vts")
    grid, times = read_grid(tmp_path / "flow.vts")
    assert times == (2,) and grid.GetFieldData().GetArray("format_version").GetValue(0) == 1
    mean, axes = result.state_at().mean(axis=0), len(step.shape)
    assert grid.GetExtent()[1::2] == (*np.subtract(step.shape, 1), *[0] * (3 - axes))
    for found, expected in [
        (field(grid, "density")[:, None], observables.density(step, mean)),
        (field(grid, "solid")[:, None], step.solid),
        (field(grid, "velocity")[:, :axes], observables.velocity(step, mean)),
        (vtk_to_numpy(grid.GetPoints().GetData())[:, :axes], observables.positions(step)),
    ]:
        assert np.array_equal(found, x_fastest(expected, step))
    assert [path.name for path in tmp_path.iterdir()] == ["flow.vts"]


def test_a_series_lists_a_grid_for_each_time(tmp_path):
    step = qlga.Step("hpp", (4, 3))
    result = qlga.simulate(step, qlga.initial.random(step), 5, every=2)
    series = tmp_path / "a & b.pvd"
    qlga.export(result, series)
    entries = ET.parse(series).findall("Collection/DataSet")
    assert [entry.get("timestep") for entry in entries] == ["0", "2", "4", "5"]
    for entry, state in zip(entries, result.states, strict=True):
        grid, times = read_grid(tmp_path / entry.get("file"))
        assert times == (int(entry.get("timestep")),)
        assert np.array_equal(field(grid, "density"), state.sum(axis=-1).T.ravel())
    series.unlink()
    with pytest.raises(QlgaError, match="vts already exists"):
        qlga.export(result, series)
    with pytest.raises(QlgaError, match=r"qlga\.load"):
        qlga.export("run.npz", tmp_path / "x.csv")


def test_exports_add_the_start_time(tmp_path):
    step = qlga.Step("fhp", (4, 3))
    unbroken = qlga.simulate(step, qlga.initial.random(step, seed=1), 5, time=6)
    for name in ("a.csv", "a.vts"):
        qlga.export(unbroken, tmp_path / name, time=3)
    state, time, _ = read_start(tmp_path / "a.csv")
    assert time == 9 and read_grid(tmp_path / "a.vts")[1] == (9,)
    assert np.array_equal(qlga.simulate(step, state, 2, time=time).states, unbroken.states[3:])

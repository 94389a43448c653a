"""VTK's XML files for ParaView: a grid at one time, and a collection of them over time."""

import base64
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path

import numpy as np

FORMAT_VERSION = 1


def write_grid(path: Path, points: np.ndarray, fields: Mapping[str, np.ndarray], time: int) -> None:
    """Each array has the lattice's axes and then its components, of which a scalar has one."""
    sides = [*points.shape[:-1], 1, 1][:3]
    extent = " ".join(f"0 {side - 1}" for side in sides)
    root = _root("StructuredGrid")
    grid = ET.SubElement(root, "StructuredGrid", WholeExtent=extent)
    facts = ET.SubElement(grid, "FieldData")
    for name, value in {"TimeValue": time, "format_version": FORMAT_VERSION}.items():
        kind = {"type": "Float64", "NumberOfTuples": "1", "format": "ascii"}
        ET.SubElement(facts, "DataArray", kind, Name=name).text = str(value)
    piece = ET.SubElement(grid, "Piece", Extent=extent)
    data = ET.SubElement(piece, "PointData", Scalars="density", Vectors="velocity")
    for name, field in fields.items():
        _add_array(data, name, field)
    _add_array(ET.SubElement(piece, "Points"), "points", points)
    _write(root, path)


def write_collection(path: Path, files: Mapping[int, str]) -> None:
    """`files` gives the grid of each time, relative to the collection's own folder."""
    root = _root("Collection")
    root.set("format_version", str(FORMAT_VERSION))
    collection = ET.SubElement(root, "Collection")
    for time, file in files.items():
        ET.SubElement(collection, "DataSet", timestep=str(time), part="0", file=file)
    _write(root, path)


def _root(kind: str) -> ET.Element:
    layout = {"version": "1.0", "byte_order": "LittleEndian", "header_type": "UInt64"}
    return ET.Element("VTKFile", {"type": kind} | layout)


def _add_array(parent: ET.Element, name: str, field: np.ndarray) -> None:
    # VTK runs through x fastest.
    data = np.moveaxis(field.T, 0, -1).astype("<f8").tobytes()
    kind = {"type": "Float64", "NumberOfComponents": str(field.shape[-1]), "format": "binary"}
    array = ET.SubElement(parent, "DataArray", kind, Name=name)
    array.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()


def _write(root: ET.Element, path: Path) -> None:
    ET.indent(root)
    ET.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)

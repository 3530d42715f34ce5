"""Reads what write.cpp wrote, with VTK, meshio and SciPy. Usage: check.py FOLDER"""

import csv
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio  # type: ignore
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from scipy.io import mmread  # type: ignore
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

Array = NDArray[Any]
POLYHEDRON = 42
VALUES = '<u> & "\u00c5", 1'
FLAT = ["line", "rectangle", "box", "voronoi2", "voronoi3", "layers", "cube", "joined"]
CURVED = ["cylinder", "ball", "half_disc"]
ELEMENTS = {  # with meshio's names of their shapes
    "rod": {"line"},
    "sector": {"triangle"},
    "split": {"triangle"},
    "mixed": {"tetra", "pyramid", "wedge", "hexahedron"},
}


def read_csv(path: Path) -> dict[str, Array]:
    with path.open(encoding="utf-8", newline="") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


def volume_of(faces: list[Array]) -> float:
    """The signed volume inside polygons, each given by the positions of its corners."""
    fans = [face[[0, k - 1, k]] for face in faces for k in range(2, len(face))]
    return float(np.linalg.det(np.array(fans) - faces[0][0]).sum() / 6)


def read_vtk(path: Path) -> dict[str, Array]:
    """The cell arrays, with each cell's size and middle as VTK finds them."""
    reader: Any = (
        vtkIOXML.vtkXMLPUnstructuredGridReader()
        if path.suffix == ".pvtu"
        else vtkIOXML.vtkXMLUnstructuredGridReader()
    )
    reader.SetFileName(str(path))
    sizes: Any = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    data = grid.GetCellData()
    to_numpy: Any = vtk_to_numpy
    arrays = {
        data.GetArrayName(k): to_numpy(data.GetArray(k)).copy()
        for k in range(data.GetNumberOfArrays())
    }
    arrays["size"] = arrays["Length"] + arrays["Area"] + arrays["Volume"]
    arrays["middle"] = np.zeros((grid.GetNumberOfCells(), 3))

    def corners(shape: Any) -> Array:
        return np.array(to_numpy(shape.GetPoints().GetData()))

    for k in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(k)
        arrays["middle"][k] = corners(cell).mean(axis=0)
        # VTK measures a polyhedron only roughly, by a Delaunay triangulation.
        if cell.GetCellType() == POLYHEDRON:
            faces = [corners(cell.GetFace(f)) for f in range(cell.GetNumberOfFaces())]
            arrays["size"][k] = volume_of(faces)
    return arrays


def read_meshio(path: Path) -> dict[str, Array]:
    """The cell arrays, with the signed size of each polygon or polyhedron."""
    mesh = meshio.read(path)
    arrays = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}
    sizes = []
    for block in mesh.cells:
        if block.type in ("polygon", "quad"):
            for x, y, _ in mesh.points[block.data].transpose(0, 2, 1):
                sizes.append((x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)
        elif block.type.startswith("polyhedron"):
            for faces in block.data:
                sizes.append(volume_of([mesh.points[face] for face in faces]))
    if sizes:
        arrays["size"] = np.array(sizes)
    return arrays


def check_mesh(name: str, table: dict[str, Array], arrays: dict[str, Array]) -> None:
    count = len(table["volume"])
    exact = np.where(np.arange(count) == 1, np.inf, np.arange(count) / 7)
    cell = arrays.get("cell_number", np.arange(count))
    assert_array_equal(table[VALUES], exact)
    assert_array_equal(arrays[VALUES], exact[cell])
    assert_array_equal(arrays["volume"], table["volume"][cell])
    if name in FLAT:
        given = [table.get(f"arrow_{axis}", np.zeros(count)) for axis in "xyz"]
        assert_array_equal(arrays["arrow"], np.transpose(given)[cell])
    if "size" not in arrays:
        return
    drawn = np.bincount(cell, arrays["size"])
    if name == "half_disc":
        assert_allclose(drawn, table["r"] * (2 / 3) * (np.pi / 3), rtol=0.01)
    else:  # chords cut a little off the arcs
        assert_allclose(drawn, table["volume"], rtol=1e-9 if name in FLAT else 0.02)


def check_turned_arrows(name: str, arrays: dict[str, Array]) -> None:
    """The arrow has the components 1, 2, 3 along the axes of the grid."""
    middle = arrays["middle"]
    radial = middle * [1, 1, 0] if name == "cylinder" else middle
    radial = radial / np.linalg.norm(radial, axis=1, keepdims=True)
    around = np.cross([0, 1, 0] if name == "half_disc" else [0, 0, 1], radial)
    around /= np.linalg.norm(around, axis=1, keepdims=True)
    second = np.array([0, 0, 1]) if name == "cylinder" else np.cross(around, radial)
    exact = radial + 2 * second + (0 if name == "half_disc" else 3) * around
    assert_allclose(arrays["arrow"], exact, atol=0.02)


def check_elements(path: Path, shapes: set[str]) -> None:
    """The elements fill the domain, and their vertices have the values of their cells."""
    table = read_csv(path.with_suffix(".csv"))
    sizes = read_vtk(path)["size"]
    assert sizes.min() > 0
    assert_allclose(sizes.sum(), table["volume"].sum(), rtol=1e-9)
    mesh = meshio.read(path)
    assert {block.type for block in mesh.cells} == shapes
    cell = mesh.point_data["cell_number"]
    assert_array_equal(mesh.point_data[VALUES], table[VALUES][cell])
    assert_allclose(mesh.point_data["position"], mesh.points, atol=1e-9)
    assert path.stat().st_size < 2000 + 1000 * len(mesh.points)
    if path.stem == "split":  # each side of the interface has its own vertices
        region = np.zeros(len(mesh.points))
        corners, numbers = mesh.cells[0].data, mesh.cell_data["region_number"][0]
        region[corners] = numbers[:, None]
        assert (region[corners] == numbers[:, None]).all()


def check_collections(folder: Path) -> None:
    both = read_vtk(folder / "both.pvtu")
    parts = [read_csv(folder / f"{name}.csv")[VALUES] for name in ("left", "right")]
    assert_array_equal(both[VALUES], np.concatenate(parts))
    assert_allclose(both["size"].sum(), 6)

    steps = list(ElementTree.parse(folder / "a & b.pvd").iter("DataSet"))
    assert_array_equal([float(s.attrib["timestep"]) for s in steps], [0, 1 / 3, 2 / 3])
    for number, step in enumerate(steps):
        assert_array_equal(read_vtk(folder / step.attrib["file"])["u"], [number] * 6)


def check_matrices(folder: Path) -> None:
    exact = [[0, 1 / 3, 0, 0], [0, 0, 0, 1e22], [-1e-300, 0, 0, 0]]
    assert_array_equal(mmread(folder / "dense.mtx"), exact)
    assert_array_equal(mmread(folder / "sparse.mtx").toarray(), exact)


def main(folder: Path) -> None:
    for name in FLAT + CURVED:
        print(name, flush=True)
        table = read_csv(folder / f"{name}.csv")
        arrays = read_vtk(folder / f"{name}.vtu")
        check_mesh(name, table, arrays)
        check_mesh(name, table, read_meshio(folder / f"{name}.vtu"))
        if name in CURVED:
            check_turned_arrows(name, arrays)
    for name, shapes in ELEMENTS.items():
        print(name, flush=True)
        check_elements(folder / f"{name}.vtu", shapes)
    check_collections(folder)
    check_matrices(folder)
    print("VTK, meshio and SciPy read the same numbers")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""Reads a VTK XML grid with VTK, and saves its pieces as NumPy arrays.

VTK can crash on a damaged file, so this runs as a script of its own: FILE ARCHIVE.
"""

import sys

import numpy as np


def main(path: str, archive: str) -> None:
    """Write the arrays of every piece, under keys that start with its number."""
    from vtkmodules import vtkCommonCore, vtkIOXML
    from vtkmodules.util.numpy_support import vtk_to_numpy

    def values(array: vtkCommonCore.vtkAbstractArray) -> np.ndarray:
        if not array.IsNumeric() or array.GetDataType() == vtkCommonCore.VTK_BIT:
            listed = np.array([array.GetValue(i) for i in range(array.GetNumberOfValues())])
            return listed.astype(bool) if array.IsNumeric() else listed.astype(str)
        return vtk_to_numpy(array).copy()

    log = vtkCommonCore.vtkStringOutputWindow()
    vtkCommonCore.vtkOutputWindow.SetInstance(log)
    is_parallel = path.lower().endswith(".pvtu")
    reader = (
        vtkIOXML.vtkXMLPUnstructuredGridReader
        if is_parallel
        else vtkIOXML.vtkXMLUnstructuredGridReader
    )()
    reader.SetFileName(path)
    reader.UpdateInformation()
    with open(path, "rb") as file:
        count = max(file.read().split(b"<AppendedData")[0].count(b"<Piece"), 1)
    arrays: dict[str, np.ndarray] = {}
    for piece in range(count):
        reader.UpdatePiece(piece, count, 0)
        grid = reader.GetOutput()
        if "ERROR" in log.GetOutput():
            sys.exit(log.GetOutput().split("ERROR")[1].split("): ", 1)[-1].splitlines()[0])
        if grid.GetNumberOfCells() == 0:
            continue
        cells = grid.GetCells()
        found = {
            "points": grid.GetPoints().GetData(),
            "offsets": cells.GetOffsetsArray(),
            "nodes": cells.GetConnectivityArray(),
        }
        for kind, data in (("cell", grid.GetCellData()), ("field", grid.GetFieldData())):
            listed = (data.GetAbstractArray(i) for i in range(data.GetNumberOfArrays()))
            found |= {f"{kind}/{each.GetName()}": each for each in listed}
        arrays |= {f"{piece}/{name}": values(each) for name, each in found.items()}
        arrays[f"{piece}/types"] = np.array(
            [grid.GetCellType(i) for i in range(grid.GetNumberOfCells())]
        )
    np.savez(archive, allow_pickle=False, **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])

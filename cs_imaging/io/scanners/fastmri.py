"""The HDF5 files of the fastMRI data set. A line is a column there."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..._checks import require, size_text
from ..._limits import check_kspace
from .scan import Scan, Slice


def read_fastmri(path: Path, max_pixels: int) -> Scan:
    h5py = require("h5py", "mri", "a fastMRI file")
    with h5py.File(path, "r") as file:
        shape = file["kspace"].shape
        header = file["ismrmrd_header"][()] if "ismrmrd_header" in file else None
        if len(shape) not in (3, 4) or file["kspace"].dtype.kind != "c" or not all(shape):
            raise ValueError(f"its kspace is {size_text(shape)}, where complex (slices, coils, H, W) is expected")
        check_kspace(shape[1:], max_pixels)
        has_mask = "mask" in file and file["mask"].size == shape[-1]
        mask = np.ravel(file["mask"][()]) != 0 if has_mask else True

    def read(index: int) -> Slice:
        with h5py.File(path, "r") as file:
            return Slice(file["kspace"][index].reshape(-1, *shape[-2:]) * mask)

    scan = Scan({"slice": shape[0]}, read, line_axis=1)
    if header is None:
        return scan
    # Its header is often too incomplete for the ismrmrd package, and only three entries are wanted.
    root = ElementTree.fromstring(header)
    matrix, wanted = (
        [root.findtext(f".//{{*}}reconSpace/{{*}}{name}/{{*}}{axis}") for axis in "xyz"]
        for name in ("matrixSize", "fieldOfView_mm")
    )
    if not (matrix[0] and matrix[1]):
        return scan
    size = (int(matrix[0]), int(matrix[1]))
    view = [float(side or 0) for side in wanted]
    return scan._replace(size=size, voxel=(view[0] / size[0], view[1] / size[1], view[2]) if all(view) else None)

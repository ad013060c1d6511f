"""Writers of test inputs. Each uses the format's own tool or library, and none of ours."""

import ctypes
import shutil
import struct
import subprocess
import warnings
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
import twixtools
from helpers import h5py, ismrmrd
from twixtools.mdb import Mdb_local


def bart(*arguments):
    if not shutil.which("bart"):
        pytest.skip("needs the program bart")
    done = subprocess.run(["bart", *map(str, arguments)], capture_output=True, text=True, timeout=60)
    assert not done.returncode, done.stderr
    return done.stdout


def write_cfl(path, array):
    """BART takes no array from outside, so it gets the bare numbers as one vector, and writes the file itself."""
    stem, array = Path(path).with_suffix(""), np.asarray(array)
    bart("zeros", 1, array.size, f"{stem}-flat")
    array.astype("<c8").ravel("F").tofile(f"{stem}-flat.cfl")
    bart("reshape", 2**array.ndim - 1, *array.shape, f"{stem}-flat", stem)


def read_cfl(path):
    """As BART prints it."""
    stem = Path(path).with_suffix("")
    sizes = [int(size) for size in bart("show", "-m", stem).partition("AoD:")[2].split()]
    numbers = bart("show", stem).replace("i", "j").split()
    return np.array([complex(number) for number in numbers]).reshape(sizes, order="F").squeeze()


def write_plain_tiff(path, array):
    """With tifffile's defaults, which take three or four frames for planes of colour."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        tifffile.imwrite(path, array)


def write_mat73(path, array):
    """MATLAB's HDF5 has a banner, reversed axes, and complex numbers as pairs."""
    stored = np.atleast_2d(array).T
    if stored.dtype.kind == "c":
        stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["a"] = stored
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_movie(path, frames, codec="ffv1", pixel_format=None, rate=25, times=None, options=None, matrix=None):
    source = {(2, 1): "gray", (2, 2): "gray16le", (3, 1): "rgb24", (3, 2): "rgb48le"}[frames.ndim - 1, frames.itemsize]
    with av.open(str(path), "w", options=options or {}) as container:
        stream = container.add_stream(codec, rate)
        context = stream.codec_context
        context.height, context.width = frames.shape[1:3]
        context.pix_fmt = pixel_format or source
        for number, pixels in enumerate(frames):
            is_native = context.pix_fmt.startswith("gray") and frames.ndim == 3
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), context.pix_fmt if is_native else source)
            frame.pts, frame.time_base = number if times is None else times[number], Fraction(1, rate)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    if matrix is not None:  # older PyAV cannot set it, so it goes straight into the header of the MP4's track
        content = bytearray(Path(path).read_bytes())
        struct.pack_into(">9i", content, content.rindex(b"tkhd") + 44, *matrix)
        Path(path).write_bytes(content)


def read_movie(path):
    """Its frames in grey, and its rate."""
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        return np.array([frame.to_ndarray(format="gray") for frame in container.decode(stream)]), stream.guessed_rate


def write_fastmri(path, kspace, size=None):
    with h5py.File(path, "w") as file:
        file["kspace"] = kspace.reshape(-1, *kspace.shape[-3:]).astype("F")
        if size:
            matrix = "<matrixSize><x>{}</x><y>{}</y></matrixSize>".format(*size)
            encoding = f"<encoding><reconSpace>{matrix}</reconSpace></encoding>"
            file["ismrmrd_header"] = f"<ismrmrdHeader>{encoding}</ismrmrdHeader>"


def write_ismrmrd(path, kspace):
    """`kspace` is (coils, H, W), or has slices in front."""
    xsd, (rows, columns) = ismrmrd.xsd, kspace.shape[-2:]
    space = xsd.encodingSpaceType(
        matrixSize=xsd.matrixSizeType(x=columns, y=rows, z=1), fieldOfView_mm=xsd.fieldOfViewMm(x=columns, y=rows, z=3)
    )
    limits = xsd.encodingLimitsType(kspace_encoding_step_1=xsd.limitType(minimum=0, maximum=rows - 1, center=rows // 2))
    encoding = xsd.encodingType(
        encodedSpace=space, reconSpace=space, encodingLimits=limits, trajectory=xsd.trajectoryType.CARTESIAN
    )
    conditions = xsd.experimentalConditionsType(H1resonanceFrequency_Hz=63_500_000)
    with closing(ismrmrd.Dataset(str(path))) as dataset:
        dataset.write_xml_header(xsd.ToXML(xsd.ismrmrdHeader(experimentalConditions=conditions, encoding=[encoding])))
        for number, coils in enumerate(kspace.reshape(-1, *kspace.shape[-3:])):
            for row in range(rows):
                line = ismrmrd.Acquisition.from_array(coils[:, row].astype("F"), center_sample=columns // 2)
                line.idx.kspace_encode_step_1, line.idx.slice = row, number
                dataset.append_acquisition(line)


def write_twix(path, kspace, measurements=1):
    """`kspace` is (coils, H, W), or has slices in front. The protocol is empty."""
    protocol = b"### ASCCONV BEGIN ###\nsKSpace.lBaseResolution = 0\n### ASCCONV END ###\n".ljust(512)
    body = b"MeasYaps\0" + len(protocol).to_bytes(4, "little") + protocol
    header = (8 + len(body)).to_bytes(4, "little") + (1).to_bytes(4, "little") + body
    blocks = []
    for number, coils in enumerate(kspace.reshape(-1, *kspace.shape[-3:])):
        for row in range(coils.shape[1]):
            block = Mdb_local(coils[:, row].astype("F"))
            block.mdh.Counter.Lin, block.mdh.Counter.Sli = row, number
            block.mdh.CenterLin, block.mdh.CenterCol = coils.shape[1] // 2, coils.shape[2] // 2
            blocks.append(block)
    end = Mdb_local()
    end.add_flag("ACQEND")
    end.mdh.FlagsAndDMALength = ctypes.sizeof(end.mdh) + len(bytes(end.data))
    twixtools.write_twix([{"hdr_str": np.frombuffer(header, "S1"), "mdb": [*blocks, end]}] * measurements, str(path))

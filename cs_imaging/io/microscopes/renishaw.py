"""Renishaw's maps of spectra, through RosettaSciIO."""

import struct
from typing import Any, BinaryIO

import numpy as np

from ..._checks import require, silenced
from ..._types import Array
from .channels import CUT_SHORT, Channel, in_metres

WDF_SIGNATURE = rb"WDF1\x01\0\0\0"
BLOCK_HEAD = struct.Struct("<4sIQ")  # its name, a number, and its size with this head
LIST_HEAD = 24  # bytes before each list of the block ORGN: its kind, its unit and its label
KINDS = {"Y": 4, "X": 3}  # of those lists


def read_wdf(file: BinaryIO) -> list[Channel]:
    """The spectra. The photograph of the sample that comes with them is passed over."""
    reader = require("rsciio.renishaw", "microscopes", "a Renishaw file")
    lists = _origin_lists(file)
    with silenced("rsciio"):
        signal = reader.file_reader(file.name)[0]
    axes = signal["axes"]
    if [axis["name"] for axis in axes[:-1]] != list(KINDS):
        raise ValueError("it holds single spectra, a line or a series of them, and no map")
    size = in_metres(axes[0]["scale"], axes[1]["scale"], axes[0]["units"])
    return [Channel("", _placed(signal, lists), size)]


def _origin_lists(file: BinaryIO) -> dict[int, Array]:
    """By their kind, the lists with a number for each spectrum. It also finds a cut, of which the reader only logs."""
    end = file.seek(0, 2)
    position = 0
    lists = {}
    while position < end:
        file.seek(position)
        name, _, size = BLOCK_HEAD.unpack(file.read(BLOCK_HEAD.size).ljust(BLOCK_HEAD.size, b"\0"))
        position += size
        if size < BLOCK_HEAD.size or position > end:
            raise ValueError(CUT_SHORT)
        if name == b"ORGN":
            count = int.from_bytes(file.read(4), "little")
            length = (size - BLOCK_HEAD.size - 4) // max(count, 1)
            for _ in range(count if length > LIST_HEAD else 0):
                entry = file.read(length)
                lists[int.from_bytes(entry[:2], "little")] = np.frombuffer(entry, "<f8", offset=LIST_HEAD)
    return lists


def _placed(signal: dict[str, Any], lists: dict[int, Array]) -> Array:
    """Each spectrum goes where the stage was. The reader assumes rows, but maps also run in columns or to and fro."""
    data = signal["data"]
    if not set(KINDS.values()) <= set(lists):
        return data
    spectra = data.reshape(-1, data.shape[2])
    shape = tuple(map(int, signal["original_metadata"]["WMAP_0"]["size_xyz"][1::-1]))
    places = []
    for axis, kind in zip(signal["axes"], KINDS.values(), strict=False):
        steps = (lists[kind][: len(spectra)] - float(axis["offset"])) / (float(axis["scale"]) or 1)
        places.append(np.rint(np.nan_to_num(steps)).astype(int))
    numbers = np.ravel_multi_index(places, shape, mode="clip")
    if len(np.unique(numbers)) < len(spectra):
        raise ValueError("its spectra do not lie on the grid of its map")
    if np.prod(shape, dtype=float) > int(signal["original_metadata"]["WDF1_1"]["capacity"]):
        raise ValueError(CUT_SHORT)
    placed = np.full((*shape, data.shape[2]), np.nan, data.dtype)
    placed.reshape(-1, data.shape[2])[numbers] = spectra
    return placed

"""Gwyddion's files: GWY through gwyfile, and the simple field GSF. Both store the top row first."""

import re
from typing import Any, BinaryIO

import numpy as np

from ..._checks import require
from .channels import CUT_SHORT, Channel, in_metres

GWY_SIGNATURE = rb"GWYPGwyContainer\0"
GSF_SIGNATURE = rb"Gwyddion Simple Field 1\.0\n"


def read_gwy(file: BinaryIO) -> list[Channel]:
    """Its images, and its volumes as bands. Masks and graphs are passed over."""
    objects = require("gwyfile.objects", "microscopes", "a Gwyddion file")
    head = file.read(21)  # the signature, and the size of the rest
    if file.seek(0, 2) < 21 + int.from_bytes(head[17:], "little"):
        raise ValueError(CUT_SHORT)
    file.seek(0)
    container = objects.GwyObject.fromfile(file)
    keys = [key for key in container if re.fullmatch(r"/\d+/data|/brick/\d+", key)]
    keys.sort(key=lambda key: ("brick" in key, int(re.sub(r"\D", "", key))))
    return [_channel(container.get(f"{key}/title", ""), container[key]) for key in keys]


def _channel(title: str | int, field: Any) -> Channel:
    rows, columns = field["yres"], field["xres"]
    planes = field["data"].reshape(field.get("zres", 1), rows, columns)
    unit = field.get("si_unit_xy") or field.get("si_unit_x") or {}
    size = in_metres(field.get("yreal", 0) / rows, field.get("xreal", 0) / columns, unit.get("unitstr"))
    name = chr(title) if isinstance(title, int) else title  # gwyfile stores a single letter as a byte
    return Channel(name, np.moveaxis(planes, 0, -1) if "zres" in field else planes[0], size)


def read_gsf(file: BinaryIO) -> list[Channel]:
    """Lines of `name = value`, one to four zeros, and floats. The package gsffile refuses a value with = in it."""
    content = file.read()
    end = content.find(b"\0")
    if end < 0:
        raise ValueError(CUT_SHORT)
    lines = (line.partition("=") for line in content[:end].decode(errors="replace").split("\n"))
    header = {name.strip(): value.strip() for name, _, value in lines}
    if not all(header.get(name, "").isdecimal() and int(header[name]) for name in ("XRes", "YRes")):
        raise ValueError("its header has no valid XRes and YRes")
    rows, columns = int(header["YRes"]), int(header["XRes"])
    start = end + 4 - end % 4
    if len(content) < start + 4 * rows * columns:
        raise ValueError(CUT_SHORT)
    if len(content) > start + 4 * rows * columns:
        raise ValueError("it holds more data than its header claims, so it is damaged")
    height, width = (float(header.get(name, 0)) for name in ("YReal", "XReal"))
    values = np.frombuffer(content, "<f4", offset=start).reshape(rows, columns)
    return [Channel(header.get("Title", ""), values, in_metres(height / rows, width / columns, header.get("XYUnits")))]

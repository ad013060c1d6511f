"""Writers of microscopes' files, from the descriptions of their formats."""

import struct

import numpy as np
from gwyfile.objects import GwyContainer, GwyDataField, GwyObject, GwySIUnit


def write_gsf(path, image, **fields):
    fields = {"XRes": image.shape[1], "YRes": image.shape[0]} | fields
    header = ("Gwyddion Simple Field 1.0\n" + "".join(f"{name} = {value}\n" for name, value in fields.items())).encode()
    path.write_bytes(header + bytes(4 - len(header) % 4) + image.astype("<f4").tobytes())
    return path


def write_gwy(path, channels, width, height):
    """`channels` are pairs of a title and an image, or a volume of (z, y, x)."""
    container = GwyContainer({"/filename": "Marie's sample"})
    for number, (title, values) in enumerate(channels):
        if values.ndim == 2:
            key, item = f"/{number}/data", GwyDataField(values.astype(float), width, height, si_unit_xy="m")
        else:
            sizes = dict(zip(("zres", "yres", "xres"), values.shape, strict=True))
            sizes |= {"xreal": width, "yreal": height, "si_unit_x": GwySIUnit(unitstr="m")}
            key, item = f"/brick/{number}", GwyObject("GwyBrick", sizes | {"data": values.astype(float).ravel()})
        container[key], container[f"{key}/title"] = item, title
    container.tofile(str(path))
    return path


def write_sxm(path, channels, planes, direction="down", width=1e-9, height=1e-9):
    """`channels` are pairs of a name and its directions. `planes` are as the tip took them."""
    table = "".join(f"\t0\t{name}\tm\t{ways}\t1\t0\n" for name, ways in channels)
    header = (
        ":NANONIS_VERSION:\n2\n:SCANIT_TYPE:\n  FLOAT  MSBFIRST\n"
        f":SCAN_PIXELS:\n  {planes[0].shape[1]}  {len(planes[0])}\n"
        f":SCAN_RANGE:\n  {width}  {height}\n:SCAN_DIR:\n{direction}\n:COMMENT:\nMarie's sample, at 5 °C\n"
        f":DATA_INFO:\n\tChannel\tName\tUnit\tDirection\tCalibration\tOffset\n{table}\n:SCANIT_END:\n\n\n"
    )
    path.write_bytes(header.encode("latin-1") + b"\x1a\x04" + np.array(planes, ">f4").tobytes())
    return path


def write_dm3(path, values, axes, brightness=(0.0, 1.0)):
    """`axes` are pairs of a scale and a unit, for the axes of `values`. `brightness` is an origin and a scale."""

    def calibration(origin, scale, unit):
        return {"Origin": origin, "Scale": scale, "Units": unit}

    data = {
        "Calibrations": {
            "Brightness": calibration(*brightness, "e-"),
            "Dimension": [calibration(0.0, *axis) for axis in axes[::-1]],
        },
        "Data": values.astype("<f4"),
        "DataType": 2,
        "Dimensions": list(values.shape[::-1]),
    }
    tags = _dm_group({"ImageList": [{"ImageData": data, "ImageTags": {"Operator": "Marie"}, "Name": "Marie's sample"}]})
    path.write_bytes(struct.pack(">3I", 3, len(tags) + 4, 1) + tags + bytes(8))
    return path


def _dm_group(items):
    content = struct.pack(">2BI", 0, 0, len(items))
    for name, item in items.items() if isinstance(items, dict) else (("", item) for item in items):
        is_group = isinstance(item, dict | list)
        content += struct.pack(">BH", 20 if is_group else 21, len(name)) + name.encode()
        content += _dm_group(item) if is_group else b"%%%%" + _dm_value(item)
    return content


def _dm_value(item):
    if isinstance(item, str):
        return struct.pack(">4I", 3, 20, 4, len(item)) + item.encode("utf-16-le")
    if isinstance(item, np.ndarray):
        return struct.pack(">4I", 3, 20, 6, item.size) + item.tobytes()
    kind, code = (6, "<f") if isinstance(item, float) else (5, "<I")
    return struct.pack(">2I", 1, kind) + struct.pack(code, item)

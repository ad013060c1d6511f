"""Making a PNG safe to hand to a decoder."""

import io
import struct
import zlib
from typing import BinaryIO

from .._limits import check_pixels

SAMPLES_PER_PIXEL = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
TEXT = (b"tEXt", b"zTXt", b"iTXt", b"iCCP")
STEP = 2**14


def pixels_only(file: BinaryIO, max_pixels: int) -> BinaryIO:
    """The file without its text and damaged metadata, which decoders refuse. Refuses one with too few pixels itself."""
    kept, stream, found, wanted = [file.read(8)], zlib.decompressobj(), 0, 1
    while len(head := file.read(8)) == 8:
        length, kind = struct.unpack(">I4s", head)
        body, checksum = file.read(length), file.read(4)
        if kind == b"IHDR":
            width, height, bits, colour = struct.unpack(">IIBB", body[:10])
            check_pixels("the image", (height, width), max_pixels)
            wanted = height * (1 + width * bits * SAMPLES_PER_PIXEL.get(colour, 1) // 8)
        for start in range(0, len(body) if kind == b"IDAT" else 0, STEP):
            found += len(stream.decompress(body[start : start + STEP])) if found < wanted else 0
        damaged = kind == b"eXIf" and checksum != struct.pack(">I", zlib.crc32(kind + body))
        if not damaged and (kind not in TEXT or _may_turn_the_image(body)):
            kept += [head, body, checksum]
    if found < wanted:
        raise ValueError("it holds fewer pixels than its header claims, so it is damaged or cut short")
    return io.BytesIO(b"".join(kept))


def _may_turn_the_image(body: bytes) -> bool:
    """Short EXIF as text, or plain XMP: either can hold the orientation."""
    exif = body.startswith(b"Raw profile type exif") and len(body) < 2**17
    return exif or (b"tiff:Orientation" in body and len(body) < 2**20)

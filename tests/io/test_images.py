"""Each way of storing a picture gives the same pixels as its plain equivalent."""

import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps, PngImagePlugin

import cs_imaging as cs

RNG = np.random.default_rng(0)
RGB = RNG.integers(0, 256, (9, 13, 3), np.uint8)
GREY = RGB[..., 0]
DEEP = RNG.integers(0, 65536, (9, 13, 4), np.uint16)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "café scan.JPG"  # the suffix is wrong for nearly all of these, on purpose


def assert_reads(path, expected):
    np.testing.assert_array_equal(cs.read_image(path), expected, strict=True)


def png_bytes(pixels, size=None):
    """A 16-bit PNG, straight from the specification."""
    height, width, channels = np.atleast_3d(pixels).shape
    header = struct.pack(">IIBBBBB", *(size or (width, height)), 16, [0, 4, 2, 6][channels - 1], 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    chunks = (b"IHDR" + header, b"IDAT" + rows, b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks
    )


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "BMP", "PPM", "WEBP"])
@pytest.mark.parametrize("pixels", [GREY, RGB], ids=["grey", "colour"])
def test_plain_formats(path, kind, pixels):
    Image.fromarray(pixels).save(path, kind, lossless=True)
    assert_reads(path, pixels)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg(path, mode):
    Image.fromarray(RGB).convert(mode).save(path, "JPEG")
    with Image.open(path) as image:
        assert_reads(path, np.asarray(image.convert(mode.replace("CMYK", "RGB"))))


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "BMP", "GIF"])
@pytest.mark.parametrize("grey", [True, False])
def test_palettes(path, kind, grey):
    palette = RNG.integers(0, 256, (256, 1 if grey else 3), np.uint8)
    image = Image.fromarray(GREY)
    image.putpalette(np.broadcast_to(palette, (256, 3)).tobytes())
    image.save(path, kind)
    assert_reads(path, palette[GREY].squeeze())


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "BMP", "PPM"])
def test_one_bit(path, kind):
    Image.fromarray(GREY > 127).save(path, kind)
    assert_reads(path, (GREY > 127) * np.uint8(255))


@pytest.mark.parametrize("pixels", [GREY, DEEP[..., 0], GREY > 127], ids=["8", "16", "1"])
def test_white_is_zero(path, pixels):
    tifffile.imwrite(path, ~pixels, photometric="miniswhite")
    assert_reads(path, pixels * np.uint8(255) if pixels.dtype == bool else pixels)


def test_cmyk_tiff(path):
    inks = Image.frombytes("CMYK", (13, 9), DEEP.astype(np.uint8).tobytes())
    inks.save(path, "TIFF")
    assert_reads(path, np.asarray(inks.convert("RGB")))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation(path, kind, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(RGB).save(path, kind, exif=exif)
    with Image.open(path) as image:
        assert_reads(path, np.asarray(ImageOps.exif_transpose(image)))


@pytest.mark.parametrize("pixels", [DEEP[..., 0], DEEP[..., :3]], ids=["grey", "colour"])
def test_sixteen_bits_in_and_out(path, pixels):
    for data in (png_bytes(pixels), b"P%d\n# note\n13 9\n65535\n" % (3 + pixels.ndim) + pixels.astype(">u2").tobytes()):
        path.write_bytes(data)
        assert_reads(path, pixels)
    for options in ({"byteorder": ">"}, {"byteorder": "<", "compression": "lzw"}):
        tifffile.imwrite(path, pixels, photometric="rgb" if pixels.ndim == 3 else None, **options)
        assert_reads(path, pixels)
    for suffix in (".png", ".TIF"):
        cs.write_image(path.with_suffix(suffix), pixels + 0.3, 65535)
        assert_reads(path.with_suffix(suffix), pixels)


def test_floats_and_planes(path):
    floats = (RGB / 7).astype("f")
    tifffile.imwrite(path, floats.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    assert_reads(path, floats)
    with path.open("wb") as file:
        np.save(file, np.asfortranarray(floats, ">f4"))
    assert_reads(path, floats)


@pytest.mark.parametrize("channels", [2, 4])
def test_alpha_is_dropped_with_a_warning_unless_opaque(path, channels):
    pixels = DEEP[..., :channels].copy()
    path.write_bytes(png_bytes(pixels))
    with pytest.warns(UserWarning, match="alpha"):
        assert_reads(path, pixels[..., :-1].squeeze())
    pixels[..., -1] = 65535
    path.write_bytes(png_bytes(pixels))
    assert_reads(path, pixels[..., :-1].squeeze())


@pytest.mark.parametrize("kind", ["TIFF", "PNG", "GIF", "WEBP"])
def test_several_pages_are_refused(path, kind):
    Image.fromarray(GREY).save(path, kind, save_all=True, append_images=[Image.fromarray(~GREY)])
    with pytest.raises(ValueError, match="several pages"):
        cs.read_image(path)


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "JPEG", "BMP", "PPM", "WEBP"])
def test_truncated_files_are_refused(path, kind, colour_photo):
    Image.fromarray(colour_photo).save(path, kind)
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(ValueError, match=r"cannot read .*café scan"):
        cs.read_image(path)


def test_size_is_refused_from_the_header(path):
    path.write_bytes(png_bytes(DEEP, size=(10**5, 10**5)))
    with pytest.raises(ValueError, match=r"100000×100000.*--max-pixels"):
        cs.read_image(path)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.full((9, 9), None))
    with pytest.raises(ValueError, match="pickled"):
        cs.read_image(tmp_path / "objects.npy")


def test_gray_is_pillows_luma(path):
    Image.fromarray(RGB).save(path, "PNG")
    np.testing.assert_allclose(
        cs.read_image(path, gray=True), np.asarray(Image.fromarray(RGB).convert("L"), int), atol=1
    )


@pytest.mark.parametrize("tint", [(0, 1, 0), (1, 0, 1), (1, 0.5, 0)])
def test_imagejs_look_up_table_only_tints(path, tint):
    table = np.outer(tint, np.arange(256) * 256).astype(np.uint16)
    tifffile.imwrite(path, GREY, imagej=True, colormap=table)
    assert_reads(path, GREY)


@pytest.mark.parametrize("bands", [2, 4, 7])
def test_every_band_is_read_and_written(path, bands):
    cube = RNG.integers(0, 65536, (9, 13, bands), np.uint16)
    planes, kind = np.moveaxis(cube, -1, 0), "rgb" if bands == 4 else "minisblack"
    unmarked = ["unspecified"] * (1 if bands == 4 else bands - 1)
    for pixels, options in (
        (cube, {"photometric": kind, "planarconfig": "contig", "extrasamples": unmarked}),
        (planes, {"photometric": "minisblack", "planarconfig": "separate"}),
        (planes, {"imagej": True, "metadata": {"axes": "CYX"}}),
    ):
        tifffile.imwrite(path, pixels, **options)
        assert_reads(path, cube)
    for suffix in (".tif", ".npy"):
        cs.write_image(path.with_suffix(suffix), cube)
        assert_reads(path.with_suffix(suffix), cube)
    with pytest.raises(ValueError, match="PNG holds one band or three"):
        cs.write_image(path.with_suffix(".png"), cube)


@pytest.mark.parametrize("marked", [0, 1])
def test_a_thumbnail_is_passed_over(path, marked):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(GREY[::3, ::3], subfiletype=marked)
        tiff.write(GREY)
    assert_reads(path, GREY)


@pytest.mark.parametrize("options", [{}, {"truncate": True}, {"imagej": True, "truncate": True}, {"metadata": None}])
def test_a_stack_is_read_by_page(path, options):
    stack = RNG.integers(0, 256, (5, 9, 13), np.uint8)
    tifffile.imwrite(path, stack, **({"metadata": {"axes": "ZYX"}} | options))
    with pytest.raises(ValueError, match=r"several pages.*FILE:N"):
        cs.read_image(path)
    assert_reads(f"{path}:3", stack[3])
    with pytest.raises(ValueError, match="no page 5"):
        cs.read_image(f"{path}:5")


@pytest.mark.parametrize("pixels", [GREY / np.float32(255), GREY - np.float32(99), GREY - np.int16(99)])
def test_white_is_zero_in_any_type(path, pixels):
    tifffile.imwrite(path, pixels, photometric="miniswhite")
    found = cs.read_image(path)
    np.testing.assert_allclose(found - found.min(), pixels.max() - pixels, atol=1e-6)


@pytest.mark.parametrize("compression", [None, "jpeg"])
def test_planar_ycbcr(path, colour_photo, compression):
    planes = np.moveaxis(np.asarray(Image.fromarray(colour_photo).convert("YCbCr")), -1, 0)
    tifffile.imwrite(
        path, planes, photometric="ycbcr", planarconfig="separate", compression=compression, subsampling=(1, 1)
    )
    assert cs.psnr(colour_photo, cs.read_image(path)) > 35


@pytest.mark.parametrize("header", [b"P5\n# 4 2\r13 9\n255\n", b"P5#a\r13#b\r\n9 255\r\n", b"P5 13 9 255#c\n"])
def test_comments_in_a_pgm_header(path, header):
    path.write_bytes(header + GREY.tobytes())
    assert_reads(path, GREY)


def test_a_page_that_is_its_own_next(path):
    tifffile.imwrite(path, GREY, byteorder="<")
    data = bytearray(path.read_bytes())
    end = 10 + 12 * struct.unpack_from("<H", data, 8)[0]
    data[end : end + 4] = data[4:8]
    path.write_bytes(data)
    with pytest.raises(ValueError, match="circle"):
        cs.read_image(path)


def test_a_header_that_claims_more_than_the_file_holds(path):
    path.write_bytes(png_bytes(np.zeros((1, 22000), np.uint16), size=(22000, 22000)))
    with pytest.raises(ValueError, match="fewer pixels than its header claims"):
        cs.read_image(path)


@pytest.mark.parametrize("kind", ["PNG", "WEBP"])
def test_damaged_or_huge_metadata_does_no_harm(path, kind):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", "x" * 2**21, zip=True)
    for metadata in ({"exif": b"Exif\0\0II*\0\xff\xff"}, {"exif": b"junk"}, {"pnginfo": text, "xmp": b"x" * 2**21}):
        Image.fromarray(RGB).save(path, kind, lossless=True, **metadata)
        assert_reads(path, RGB)


def test_one_band_on_its_own_axis(tmp_path):
    np.save(tmp_path / "a.npy", GREY[..., None])
    assert_reads(tmp_path / "a.npy", GREY)
    assert cs.reconstruct(cs.measure(GREY[..., None])).shape == (9, 13, 1)


def test_a_signed_image_keeps_its_range_in_png(tmp_path):
    signed = np.linspace(-0.75, 0.25, 117).reshape(9, 13)
    with pytest.warns(UserWarning, match="black is -0.75 and white 0.25"):
        cs.write_image(tmp_path / "a.png", signed, data_range=1)
    np.testing.assert_allclose(imagecodecs.imread(tmp_path / "a.png") / 65535, signed + 0.75, atol=1e-5)

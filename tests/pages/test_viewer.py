"""The viewer, in a browser."""

import numpy as np
import pytest
from browsers import MARKUP, on_screen, shown_values, titles, values_at

import cs_imaging as cs
from cs_imaging.pages import result

pytestmark = pytest.mark.slow
RNG = np.random.default_rng(0)
SHAPE = (10, 12)


@pytest.fixture
def view(visit, tmp_path):
    def open_view(images, **options):
        cs.view(images, out=tmp_path / "view.html", **options)
        page = visit(tmp_path / "view.html")
        page.wait_for_selector("canvas")
        return page

    return open_view


def test_every_type_keeps_its_values(view):
    arrays = {name: RNG.integers(0, 2**15, SHAPE).astype(name) for name in ("uint16", ">u2", "uint32", "int64")}
    arrays |= {"signed": RNG.integers(-(2**31), 0, SHAPE, "int32"), "mask": np.ones(SHAPE, bool)}
    arrays |= {"metres": RNG.normal(0, 1e-9, SHAPE).astype("float32"), "huge": RNG.normal(0, 1e200, SHAPE)}
    found = values_at(view(arrays), 7, 3, SHAPE)
    assert found == [[pytest.approx(float(array[7, 3]), rel=1e-4, abs=0)] for array in arrays.values()]
    assert found[4] == [arrays["signed"][7, 3]]


def test_pixels_are_sharp_and_panels_move_together(view):
    image = RNG.integers(0, 256, (40, 40, 3), "uint8")
    page = view({"a": image, "b": image})
    shown = on_screen(page)
    scale = len(shown) // 40
    assert np.array_equal(shown, image.repeat(scale, 0).repeat(scale, 1))
    page.get_by_label("Zoom in").click()
    page.locator("canvas").first.hover()
    page.mouse.down()
    page.mouse.move(0, 0)
    page.mouse.up()
    moved = on_screen(page, 1)
    assert np.array_equal(on_screen(page), moved)
    assert np.array_equal(moved[-2 * scale :, -2 * scale :], np.tile(image[-1, -1], (2 * scale, 2 * scale, 1)))


def test_flip_wipe_errors_and_levels(view):
    truth = np.full((40, 40), 100, "uint8")
    page = view({MARKUP: truth + 10, "</script>": truth - 40}, reference=truth)
    assert titles(page) == ["reference", MARKUP, "</script>"]
    assert f"PSNR {20 * np.log10(255 / 10):.2f} dB" in page.locator("figcaption").nth(1).inner_text()
    stage = page.locator(".stage")
    stage.press("e")
    assert values_at(page, 2, 2, truth.shape) == [[100], [10], [40]]
    assert page.locator("[data-kind=error]").inner_text().split() == ["absolute", "error", "0", "40"]
    assert [tuple(on_screen(page, panel)[99, 99]) for panel in (1, 2)] == [(70, 20, 110), (255, 255, 190)]
    stage.press("e")
    stage.press("3")
    assert (titles(page), on_screen(page)[99, 99, 0]) == (["</script>"], 60)
    stage.press("Space")
    stage.press("w")
    assert on_screen(page)[99, [99, -99], 0].tolist() == [100, 110]
    page.get_by_label("Wipe").fill("0.9")
    assert on_screen(page)[99, [-99, -9], 0].tolist() == [100, 110]
    page.get_by_label("Contrast").fill("0.2")  # which doubles it, about the middle grey
    page.get_by_label("Brightness").fill("0.2")
    assert on_screen(page)[99, 99, 0] == pytest.approx(127.5 + 2 * (100 - 102), abs=1)


def test_complex_frames_and_bands_by_keyboard(view):
    video = RNG.normal(size=(5, *SHAPE, 4)) + 1j * RNG.normal(size=(5, *SHAPE, 4))
    page = view(video)
    page.get_by_label("band").fill("3")
    for key in ("]", "ArrowUp", "ArrowRight"):
        page.locator(".stage").press(key)
    assert page.locator(".place").inner_text() == "row 4, column 7"
    assert shown_values(page) == [[pytest.approx(abs(video[3, 4, 7, 3]), rel=1e-4)]]
    page.locator(".stage").press("p")
    assert shown_values(page) == [[pytest.approx(np.angle(video[3, 4, 7, 3]), rel=1e-4)]]


def test_a_faint_band_is_not_black(view):
    spectra = RNG.random((*SHAPE, 5)) * [255, 1, 1, 1, 1]
    assert np.ptp(on_screen(view(spectra, data_range=255, frames=False))[20:-20, 20:-20]) > 200


def test_a_result_brings_its_expected_error(view, photo):
    found = cs.reconstruct(cs.measure(photo, sensing="pixels"), method="linear", uncertainty=True)
    page = view(found)
    page.get_by_role("button", name="Expected error").click()
    assert values_at(page, 20, 30, photo.shape) == [[pytest.approx(found.error_map[20, 30], rel=1e-4)]]


def test_what_is_left_out_is_said_and_the_rest_keeps_its_place(view, monkeypatch, tmp_path):
    monkeypatch.setattr(result, "ROOM", 400_000)
    video = RNG.integers(0, 256, (12, 300, 400), "uint8")
    page = view(video)
    assert (tmp_path / "view.html").stat().st_size < 500_000
    assert "the middle 256×256 of 300×400 pixels and one frame in 3" in page.inner_text("main")
    page.locator(".stage").press("ArrowDown")
    assert page.locator(".place").inner_text() == "row 151, column 200"
    assert shown_values(page) == [[video[6, 151, 200]]]


def test_a_notebook_shows_it_in_a_frame(visit, tmp_path, photo):
    (tmp_path / "notebook.html").write_text(cs.view({MARKUP: photo})._repr_html_(), encoding="utf-8")
    assert visit(tmp_path / "notebook.html").frame_locator("iframe").locator("figcaption b").inner_text() == MARKUP


def test_a_list_of_two_sizes_names_both_and_a_tiny_image_has_no_ssim():
    with pytest.raises(ValueError, match="image 2 is 3×5, where 4×4"):
        cs.view([np.eye(4), np.eye(3, 5)])
    page = cs.view(np.full((1, 1), 0.4), reference=np.full((1, 1), 0.5))
    assert "PSNR 20.00 dB" in page.html
    assert "SSIM nan" not in page.html

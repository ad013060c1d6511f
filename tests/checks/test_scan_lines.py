"""The faults of a scan's lines, and of a sinogram's columns."""

import numpy as np
import pytest
import scipy
from helpers import tomography

import cs_imaging as cs

SIDE = 96
TRUTH = cs.read_image("sample:cell")[320 : 320 + SIDE, 380 : 380 + SIDE].astype(float)
CLEAN = TRUTH + np.random.default_rng(0).standard_normal(TRUTH.shape)
MASK = np.random.default_rng(1).random(TRUTH.shape) < 0.3
OFFSETS = np.random.default_rng(2).normal(0, 10, (SIDE, 1))
SCARS = np.zeros(TRUTH.shape, bool)
SCARS[20, 10:45] = SCARS[47, 50:85] = SCARS[80, 30:65] = True

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def decoded(scan, mask=MASK, background=None, **options):
    taken = cs.Pixels(scan.shape, mask=mask).measurements(scan, background=background)
    return cs.reconstruct(taken, method="joint", full_output=True, **options)


def psnr(result, truth=TRUTH):
    return cs.psnr(truth, result.image, data_range=255)


def misaligned(scan, lag=0, is_mirrored=False):
    spoiled = scan.copy()
    spoiled[1::2] = scipy.ndimage.shift(scan[1::2], (0, lag, 0)[: scan.ndim], order=0, mode="nearest")
    spoiled[1::2] = spoiled[1::2, :: -1 if is_mirrored else 1]
    return spoiled


def test_a_good_scan_is_left_alone():
    result = decoded(CLEAN)
    assert not result.warnings
    assert "corrected" not in " ".join(result.notes)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"lag": 4}, "lay 4 pixels to the right"),
        ({"lag": -2}, "lay 2 pixels to the left"),
        ({"is_mirrored": True}, "ran backward,"),
        ({"lag": 3, "is_mirrored": True}, "ran backward and lay 3"),
    ],
)
def test_lag_and_snake_order_are_corrected(fault, said):
    result = decoded(misaligned(CLEAN, **fault))
    assert said in " ".join(result.notes)
    assert not result.warnings
    assert psnr(result) > psnr(decoded(CLEAN)) - 1.5


@pytest.mark.parametrize("counted", ["rows", "visits"])
def test_a_snake_over_skipped_lines_is_corrected(counted):
    mask = cs.Pixels(TRUTH.shape, ratio=0.5, selection="lines").mask
    backward = np.s_[1::2] if counted == "rows" else np.flatnonzero(mask[:, 0])[1::2]
    scan = CLEAN.copy()
    scan[backward] = scan[backward, ::-1]
    assert psnr(decoded(scan, mask)) > psnr(decoded(CLEAN, mask)) - 0.5


def test_all_bands_are_aligned_by_the_clearest():
    tints = np.array([0.02, 1, 0.5])
    result = decoded(misaligned(CLEAN[..., None] * tints, lag=4))
    assert psnr(result, TRUTH[..., None] * tints) > psnr(decoded(CLEAN)) - 1


def test_offsets_get_a_warning_whose_advice_mends_them(tmp_path):
    assert 'background="lines"' in " ".join(decoded(CLEAN + OFFSETS).warnings)
    levelled = decoded(CLEAN + OFFSETS, background="lines")
    assert not levelled.warnings
    assert psnr(levelled) > psnr(decoded(CLEAN + OFFSETS)) + 10

    cs.Pixels(MASK.shape, mask=MASK).measurements(CLEAN + OFFSETS, background="lines").save(tmp_path / "scan.npz")
    reopened = cs.reconstruct(cs.load_measurements(tmp_path / "scan.npz"), method="joint")
    np.testing.assert_array_equal(reopened, levelled.image)


def test_levelling_a_level_scan_costs_little():
    assert psnr(decoded(CLEAN, background="lines")) > psnr(decoded(CLEAN)) - 1


def test_too_few_lines_to_level_get_a_warning():
    assert "too few lines" in " ".join(decoded(CLEAN[:8], MASK[:8], background="lines").warnings)


def test_scars_get_a_warning_whose_advice_mends_them():
    (warning,) = decoded(CLEAN + 80 * SCARS).warnings
    assert "scars, as in rows 20, 47" in warning
    assert "reject=True" in warning
    mended = decoded(CLEAN + 80 * SCARS, reject=True)
    assert psnr(mended) > psnr(decoded(CLEAN, MASK & ~SCARS)) - 1.5
    assert set(np.flatnonzero(SCARS[MASK])) <= set(mended.rejected)


def test_thin_lines_of_a_picture_are_not_rejected_as_scars():
    roofs = cs.read_image("sample:camera")[128:320:2, 320::2].astype(float)
    mask = np.random.default_rng(0).random(roofs.shape) < 0.9
    assert psnr(decoded(roofs, mask, reject=True), roofs) > psnr(decoded(roofs, mask), roofs) - 0.3


def test_the_command_line_levels_a_scan(cli):
    np.save("scan.npy", CLEAN + OFFSETS)
    np.save("mask.npy", MASK)
    cli(
        "import",
        "--values",
        "scan.npy",
        "--sensing",
        "pixels",
        "--mask",
        "mask.npy",
        "--background",
        "lines",
        "-o",
        "scan.npz",
    )
    cli("reconstruct", "scan.npz", "--method", "joint", "-o", "picture.npy")
    np.testing.assert_allclose(np.load("picture.npy"), decoded(CLEAN + OFFSETS, background="lines").image, atol=1e-3)


@pytest.mark.parametrize(("kept", "said"), [(np.s_[:70], "rows 70 to 95"), (np.s_[:, 20:], "columns 0 to 19")])
def test_a_scan_that_stopped_gets_a_warning(kept, said):
    scan = np.full(TRUTH.shape, np.nan)
    scan[kept] = CLEAN[kept]
    assert said in " ".join(decoded(scan).warnings)


def test_skipped_lines_are_no_stop():
    assert not decoded(CLEAN, np.indices(MASK.shape)[0] % 5 == 0).warnings


@pytest.fixture(scope="module")
def views():
    y, x = np.indices((48, 48)) - 24
    truth = scipy.ndimage.gaussian_filter(0.5 * (np.hypot(x, y) < 20) + 0.4 * (np.hypot(x - 6, y + 3) < 6), 0.7)
    sensing = tomography(48, np.arange(0, 180, 6))
    sinogram = sensing.forward(truth) + np.random.default_rng(0).normal(0, 0.05, (30, 48))

    def score(readings, background=None, **options):
        taken = sensing.measurements(readings, background=background)
        result = cs.reconstruct(taken, method="joint", full_output=True, **options)
        return cs.psnr(truth, result.image, data_range=1), result.warnings

    return sinogram, score


def test_faulty_detectors_are_named_and_set_aside(views):
    sinogram, score = views
    good, warnings = score(sinogram)
    assert not warnings
    faulty = sinogram + 4 * (np.arange(48) == 15) - 3 * (np.arange(48) == 30)
    assert "columns 15, 30 have an offset" in " ".join(score(faulty)[1])
    assert score(faulty, reject=True)[0] > good - 2


def test_an_operator_fits_a_constant_background(views):
    sinogram, score = views
    good, _ = score(sinogram)
    assert score(sinogram + 5)[0] < good - 5
    assert score(sinogram + 5, "constant")[0] > good - 1.5

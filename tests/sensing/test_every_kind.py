"""What every sensing must do. A new one needs a row in SENSINGS."""

import threading
import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from helpers import as_matrix

import cs_imaging as cs
from cs_imaging._kernels.threads import Workers
from cs_imaging._pixels import as_channels, as_complex

RNG = np.random.default_rng(0)


def random_rows(shape, density=1.0):
    area, rng = shape[0] * shape[1], np.random.default_rng(1)
    return rng.standard_normal((area // 3, area)) * (rng.random((area // 3, area)) < density) / np.sqrt(area * density)


SENSINGS = {
    "blocks": lambda shape: cs.Blocks(shape, block=4, stride=4, edge="zero"),
    "overlapping blocks": lambda shape: cs.Blocks(shape, block=4, stride=3, ratio=0.2, matrix="shaped", means=True),
    "hadamard": cs.Hadamard,
    "hadamard, repeated": lambda shape: cs.Hadamard(shape[:2], indices=[*cs.Hadamard(shape[:2]).indices, 0, 5, 5]),
    "fourier": cs.Fourier,
    "fourier lines, uncentred": lambda shape: cs.Fourier(shape, selection="lines", centered=False),
    "pixels": cs.Pixels,
    "patterns": lambda shape: cs.Patterns(shape, random_rows(shape) > 0),
    "sparse patterns": lambda shape: cs.Patterns(shape, scipy.sparse.coo_array(random_rows(shape, 0.2))),
    "operator": lambda shape: cs.Operator(shape[:2], scipy.sparse.linalg.aslinearoperator(random_rows(shape))),
}


def coil_maps(shape):
    maps = np.random.default_rng(2).standard_normal((3, *shape[:2], 2)) @ (1, 1j)
    return maps / np.linalg.norm(maps, axis=0)


def points(shape):
    return np.random.default_rng(3).uniform(-0.5, 0.5, (20, 2)) * shape[:2]


# These take one kind of image only: complex without bands, or with frames.
OTHERS = {
    "coils": lambda shape: cs.Coils(shape[:2], maps=coil_maps(shape), mask=np.arange(shape[0]) % 4 == 1),
    "coils off the grid": lambda shape: cs.Coils(shape[:2], maps=coil_maps(shape), trajectory=points(shape)),
    "hadamard frames": lambda shape: cs.Hadamard(shape, frames=3),
    "fourier frames": lambda shape: cs.Fourier(shape, frames=3),
    "snapshot": lambda shape: cs.Snapshot(shape, masks=np.random.default_rng(4).choice([0, 0.4, 1], (3, *shape[:2]))),
    "pixel frames": lambda shape: cs.Pixels(shape, frames=3),
}
every_kind = pytest.mark.parametrize("make", (SENSINGS | OTHERS).values(), ids=SENSINGS | OTHERS)


def random_image(sensing, shape, seed):
    rng = np.random.default_rng(seed)
    if sensing.name == "coils":
        return rng.standard_normal((*sensing.shape, 2)) @ (1, 1j)
    return rng.standard_normal(sensing.shape if sensing.axes.frames else shape)


every_sensing = pytest.mark.parametrize("make", SENSINGS.values(), ids=SENSINGS)
every_shape = pytest.mark.parametrize("shape", [(11, 14), (8, 9, 2)], ids=["grey", "bands"])


@pytest.fixture(scope="module")
def face(photo):
    return photo[20:55, 30:70]


@every_kind
@every_shape
def test_adjoint(make, shape):
    image = random_image(sensing := make(shape), shape, 0)
    readings = sensing.forward(random_image(sensing, shape, 1))
    assert np.vdot(sensing.forward(image), readings) == pytest.approx(np.vdot(image, sensing.adjoint(readings)))


@every_kind
@every_shape
@pytest.mark.parametrize("ridge", [0, 0.5])
@pytest.mark.parametrize("weighted", [False, True], ids=["alike", "weighted"])
def test_projection_solves_its_least_squares_problem(make, shape, ridge, weighted):
    sensing = make(shape)
    image, z = (random_image(sensing, shape, seed) for seed in (0, 1))
    taken, rows = cs.measure(image, sensing=sensing), as_matrix(sensing.forward, image.shape) / sensing.gain
    readings, is_complex = taken.readings, taken.is_complex
    if weighted:
        weights = np.random.default_rng(1).choice([0, 0.3, 1, 4], taken.values.shape)
        readings, rows = readings.weighted(sensing.fixed(weights, taken.axes)), rows * np.sqrt(weights.reshape(-1, 1))
    rows = rows if np.iscomplexobj(image) else np.vstack([rows.real, rows.imag])
    gram = rows.conj().T @ rows
    expected = z.ravel() + np.linalg.pinv(gram + ridge * np.eye(z.size), 1e-9) @ gram @ (image - z).ravel()
    x = np.ascontiguousarray(as_channels(taken.axes.fixed(z)) if is_complex else taken.axes.fixed(z), np.float32)
    problem, found = sensing.pose(readings, 1.0).problem, np.empty_like(x)
    problem = replace(problem, weights=readings.all_weights.ravel())  # coils weigh crowded samples down
    with Workers() as workers:
        problem.projection(problem, workers)(x, ridge, found, thorough=True)
    error = taken.axes.given(as_complex(found) if is_complex else found).ravel() - expected
    # With gaps and no ridge, some directions are barely seen, and iteration reaches only the readings.
    np.testing.assert_allclose(rows @ error if weighted and not ridge else error, 0, atol=0.05)


@every_kind
@every_shape
def test_round_trip_through_a_file(tmp_path, make, shape):
    taken = cs.measure(random_image(sensing := make(shape), shape, 0), sensing=sensing, noise=0.01, data_range=1)
    if taken.sensing.name == "operator":
        with pytest.raises(ValueError, match="cannot be stored"):
            taken.save(tmp_path / "m.npz")
        return
    taken.save(tmp_path / "m.npz")
    loaded = cs.load_measurements(tmp_path / "m.npz")
    assert (repr(loaded), loaded.noise, loaded.data_range) == (repr(taken), 0.01, 1)
    with warnings.catch_warnings(action="ignore"):  # that noise is no image
        np.testing.assert_array_equal(*(cs.reconstruct(m, method="linear") for m in (loaded, taken)))


@every_sensing
def test_methods_improve_and_reproduce_the_readings(face, make):
    taken, scores = cs.measure(face, sensing=make(face.shape)), []
    for method in ("linear", "nonlocal"):
        restored = cs.reconstruct(taken, method=method, effort=0.3)
        np.testing.assert_allclose(taken.sensing.forward(restored), taken.values, atol=0.05 * taken.sensing.gain)
        scores.append(cs.psnr(face, restored))
    assert 17 < scores[0] < scores[1]


@every_sensing
def test_units_do_not_matter(face, make):
    sensing = make(face.shape)
    readings = cs.measure(face, sensing=sensing, noise=2).values
    plain = cs.reconstruct(sensing.measurements(readings), method="joint", effort=0.2)
    for unit in (1e-30, 1e12):
        scaled = cs.reconstruct(sensing.measurements(readings * unit), method="joint", effort=0.2) / unit
        assert np.abs(scaled - plain).std() < 0.2


THREADED = {name: make for name, make in (SENSINGS | OTHERS).items() if "patterns" not in name and name != "operator"}


@pytest.mark.parametrize("make", THREADED.values(), ids=THREADED)
def test_threads_do_not_matter(make, monkeypatch):
    """The image has several tiles of windows, regions of groups and bands of blocks, so the threads do share it."""
    sensing = make((140, 140))
    image = np.broadcast_to(cs.read_image("sample:camera")[100:240, 200:340], sensing.shape)
    taken = cs.measure(image, sensing=sensing, noise=2)
    helpers, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: helpers.append(thread) or start(thread))
    with warnings.catch_warnings(action="ignore"):  # random coil maps make no image
        one, three = (cs.reconstruct(taken, method="nonlocal", effort=0.05, threads=n) for n in (1, 3))
    assert len(helpers) == 2
    np.testing.assert_array_equal(one, three)


def test_threads_do_not_matter_to_patterns(face):
    """Their products are split into parts whatever the image's size."""
    taken = cs.measure(face, sensing=SENSINGS["patterns"](face.shape), noise=2)
    np.testing.assert_array_equal(*(cs.reconstruct(taken, method="linear", threads=n) for n in (1, 3)))


@every_sensing
def test_bad_readings_and_images(make):
    sensing = make((11, 14))
    readings = sensing.forward(np.ones((11, 14)))
    with pytest.raises(ValueError, match="found"):
        sensing.measurements(readings[1:])
    with pytest.raises(ValueError, match="NaN"):
        sensing.measurements(readings * np.nan)
    with pytest.raises(ValueError, match="14×11, but the sensing is for 11×14"):
        cs.measure(np.ones((14, 11)), sensing=sensing)


@pytest.mark.parametrize("sensing", ["blocks", "hadamard", "fourier", "pixels"])
@pytest.mark.parametrize("method", ["linear", "joint", "nonlocal"])
def test_ratio_1_returns_the_image(colour_photo, sensing, method):
    taken = cs.measure(colour_photo[:21, :19], sensing=sensing, ratio=1)
    np.testing.assert_allclose(cs.reconstruct(taken, method=method), colour_photo[:21, :19], atol=0.01)


@pytest.mark.parametrize("sensing", ["hadamard", "fourier", "pixels"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 3), (7, 5, 1), (3, 40, 5)])
def test_tiny_and_flat_images(sensing, shape):
    for image in (np.zeros(shape), np.full(shape, 0.3)):
        np.testing.assert_allclose(cs.reconstruct(cs.measure(image, sensing=sensing, ratio=0.5)), image, atol=1e-4)
    with warnings.catch_warnings(action="ignore"):  # that noise is no image
        assert np.isfinite(cs.reconstruct(cs.measure(RNG.random(shape), sensing=sensing, ratio=0.5), effort=0.1)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensing": "hadamard", "block": 8}, "block is not an option of hadamard sensing, but of blocks"),
        ({"sensing": "blocks", "selection": "low"}, "selection is not an option of blocks"),
        ({"sensing": "pixels", "selection": "radial"}, "unknown pixels selection"),
        ({"sensing": "hadamard", "mask": np.eye(8)}, "but of .*fourier and pixels"),
        ({"sensing": "pixels", "mask": np.zeros((8, 8))}, "mask is empty"),
        ({"sensing": "fourier", "mask": np.ones((8, 9))}, "mask is 8×9, but the image is 8×8"),
        ({"sensing": "fourier", "mask": np.eye(8), "ratio": 0.2}, "not both"),
        ({"sensing": "pixels", "mask": np.arange(64).reshape(8, 8)}, "only two values"),
        ({"sensing": "hadamard", "indices": [0, 65]}, "from 0 to 63"),
        ({"sensing": "hadamard", "indices": [1, 64]}, "count from 1"),
        ({"sensing": "hadamart"}, "did you mean hadamard"),
        ({"sensing": cs.Pixels((8, 8)), "ratio": 0.2}, "beside a sensing object"),
        ({"ration": 0.2}, "did you mean ratio"),
        ({"ratio": "0.3"}, "without quotes"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(ValueError, match=message):
        cs.measure(np.ones((8, 8)), **options)


@pytest.mark.parametrize("options", [{"method": "blocks"}, {"solver": "sl0"}, {"preset": "paper"}, {"momentum": 0.5}])
def test_block_options_need_block_measurements(options):
    with pytest.raises(ValueError, match="linear, joint or nonlocal"):
        cs.reconstruct(cs.measure(np.ones((8, 8)), sensing="pixels"), **options)

"""The laws that every reconstruction obeys, on random combinations of sensings, layouts, options and methods.

CS_IMAGING_LAW_CASES sets the number of cases for each law. docs/development.md lists the laws.
"""

import os
import warnings
from dataclasses import replace

import numpy as np
import pytest
from law_cases import OPTIONS, SPECIAL, WHITE, draw_case, with_denoiser, with_gaps, with_uneven_noise

import cs_imaging as cs

CASES = int(os.environ.get("CS_IMAGING_LAW_CASES", "12"))
FEWEST_PIXELS = 500  # in a frame. Scores of fewer are mostly chance.


def seeds(law):
    return pytest.mark.parametrize("seed", range(100_000 * law, 100_000 * law + CASES))


def sizeable_case(seed, without=(), wanted=lambda case: True):
    """The first case from this seed on that is not tiny, and is of the wanted sort."""
    for turn in range(1000):
        try:
            case = draw_case([seed, turn] if turn else seed, without)
        except ValueError:
            continue
        if np.prod(case.plane) >= FEWEST_PIXELS and wanted(case):
            return case
    raise AssertionError("no such case can be drawn")


def takes_levels(case):
    """`from_kspace` takes one level of noise for all readings."""
    return case.sensing.name != "coil series"


@seeds(1)
def test_the_result_is_finite_and_has_the_shape_of_the_image(seed):
    try:
        case = draw_case(seed).asking(uncertainty=seed % 3 == 0)
        result = case.result()
    except ValueError as error:
        assert "is smaller than a block" in str(error)
        return
    for picture in (result.image, result.error_map if seed % 3 == 0 else result.image):
        assert picture.shape == case.truth.shape, case.name
        assert np.isfinite(picture).all(), case.name


@seeds(2)
def test_files_threads_callbacks_and_units_change_nothing(seed, tmp_path):
    case = sizeable_case(seed)
    plain = case.result()
    taken = case.taken()
    if case.sensing.name != "operator":
        with warnings.catch_warnings(action="ignore"):  # a series is read only now
            taken.save(tmp_path / "taken.npz")
        taken = cs.load_measurements(tmp_path / "taken.npz")
    shown = []
    watched = case.asking(threads=2, callback=lambda step, image: shown.append(image)).result(taken)
    np.testing.assert_array_equal(shown[-1], watched.image, case.name)
    slack = 0.01 if case.options["method"] == "blocks" else 0  # a callback takes its solver from float32 to float64
    np.testing.assert_allclose(watched.image, plain.image, rtol=0, atol=slack * WHITE, err_msg=case.name)

    if isinstance(case.given.get("noise"), str):  # counts have no other unit
        return
    unit = 2.0 ** (-70 if seed % 2 else 70)  # a power of two rounds nothing
    scaled = replace(case, values=case.values * unit)
    scaled = scaled.giving(**{name: case.given[name] * unit for name in {"noise", "saturation"} & set(case.given)})
    if "bounds" in case.options:
        scaled = scaled.asking(bounds=(0, WHITE * unit))
    if "denoiser" in case.options:
        scaled = scaled.asking(denoiser=lambda x, sigma: unit * case.options["denoiser"](x / unit, sigma / unit))
    assert case.psnr(scaled.result().image / unit) == pytest.approx(case.psnr(plain.image), abs=0.1), case.name


@seeds(2)
def test_run_is_measure_and_then_reconstruct(seed, cli):
    rng = np.random.default_rng(seed)
    np.save("image.npy", cs.read_image("sample:text")[:40, :48])
    sensing = ["--sensing", rng.choice(["blocks", "hadamard", "fourier", "pixels"]), "--seed", seed]
    sensing += [word for option in (["--noise", 3], ["--bits", 8]) if rng.integers(2) for word in option]
    method = ["--method", rng.choice(["linear", "joint"])]
    cli("run", "image.npy", *sensing, *method, "-o", "run.npy")
    cli("measure", "image.npy", *sensing, "-o", "taken.npz")
    cli("reconstruct", "taken.npz", *method, "-o", "halves.npy")
    np.testing.assert_array_equal(np.load("run.npy"), np.load("halves.npy"))


def without_and_with_bounds(seed):
    case = sizeable_case(seed, ["bounds"], lambda case: np.isrealobj(case.truth))
    return case, case.asking(bounds=(0, WHITE))


def without_and_with_noise_levels(seed):
    case = with_uneven_noise(
        sizeable_case(seed, ["uneven noise", "saturation", "photons"], takes_levels), np.random.default_rng(seed)
    )
    return case.giving(noise=np.sqrt(np.mean(case.sigma**2))), case


def without_and_with_background(seed):
    case = sizeable_case(seed, [], lambda case: "background" in case.given)
    return case.giving(background=None), case


@seeds(3)
def test_true_knowledge_never_hurts(seed):
    pair = (without_and_with_bounds, without_and_with_noise_levels, without_and_with_background)[seed % 3]
    ignorant, knowing = pair(seed)
    result = knowing.result()
    is_astray = any(warning.startswith("the denoiser") for warning in result.warnings)
    assert is_astray or knowing.psnr(result.image) > knowing.psnr(ignorant.result().image) - 0.5, knowing.name


@seeds(4)
def test_nan_is_a_reading_that_was_never_taken(seed):
    whole = sizeable_case(
        seed, ["gaps", "saturation", "photons"], lambda case: takes_levels(case) and np.any(case.given.get("noise", 0))
    )
    holed = with_gaps(whole, np.random.default_rng(seed))
    lost = np.isnan(holed.values)
    levels = np.broadcast_to(whole.sigma, lost.shape)
    never_taken = replace(whole, values=np.where(lost, 1e3, whole.values)).giving(noise=np.where(lost, np.inf, levels))
    found, expected = (whole.psnr(case.result().image) for case in (holed.giving(noise=levels), never_taken))
    assert found == pytest.approx(expected, abs=0.1), whole.name
    assert found > whole.psnr(whole.result().image) - 6, whole.name


def with_tight_bounds(case, rng):
    return case.asking(bounds=(0.2 * WHITE, None))


CHANGES = {
    "bounds": with_tight_bounds,
    "denoiser": with_denoiser,
    "noise": lambda case, rng: case.asking(noise=30 * case.sensing.gain),
    "effort": lambda case, rng: case.asking(effort=0.3),
    "background": OPTIONS["background"],
    "saturation": OPTIONS["saturation"],
}


@seeds(5)
def test_no_option_is_dropped_in_silence(seed):
    name = list(CHANGES)[seed % len(CHANGES)]
    case = sizeable_case(seed, [name], lambda case: name in case.row.takes or name not in SPECIAL)
    changed = CHANGES[name](case, np.random.default_rng(seed))
    plain = replace(changed, given=case.given, options=case.options | {"method": changed.options["method"]})
    try:
        found = changed.result()
    except ValueError as error:
        assert name in str(error), case.name
        return
    said = " ".join(found.warnings + found.notes)
    assert name in said or not np.array_equal(found.image, plain.result().image), (name, case.name)


SPOILERS = {
    "bounds in other units": lambda case, rng: case.asking(bounds=(0, 1)),
    "a support that is elsewhere": lambda case, rng: case.asking(
        bounds=(0, np.where(np.indices(case.plane)[1] < 12, np.inf, 0))
    ),
    "a denoiser that erases": lambda case, rng: case.asking(denoiser=lambda x, sigma: 0 * x, method="joint"),
    "another order": lambda case, rng: replace(case, values=rng.permuted(case.values)),
}


@seeds(6)
def test_a_picture_that_does_not_explain_its_readings_gets_a_warning(seed):
    name = list(SPOILERS)[seed % len(SPOILERS)]
    case = sizeable_case(seed, ["background", "gaps", "saturation"], lambda case: np.isrealobj(case.truth))
    spoiled = SPOILERS[name](case, np.random.default_rng(seed))
    result = spoiled.result()
    misses = case.sensing.forward(result.image) - spoiled.values
    is_explained = np.linalg.norm(misses) < 0.3 * np.linalg.norm(case.values) + 3 * np.sqrt(
        np.sum(np.broadcast_to(case.sigma, misses.shape) ** 2)
    )
    assert is_explained or result.warnings, (name, case.name)


@seeds(7)
def test_good_data_get_no_warning(seed):
    case = sizeable_case(seed, ["denoiser"])
    taken = case.taken()
    with warnings.catch_warnings(record=True, action="always") as raised:
        cs.reconstruct(taken, **case.options)
    said = [str(warning.message) for warning in raised]
    assert not [message for message in said if "are NaN" not in message], case.name  # a series is read only now


@seeds(8)
def test_the_expected_error_is_near_the_true_one_or_is_doubted(seed):
    case = sizeable_case(seed).asking(uncertainty=True)
    result = case.result()
    expected, true = np.maximum([result.error, case.error(result.image)], 1.0)  # under a grey level, both are none
    is_doubted = any("expected error" in warning for warning in result.warnings)
    assert is_doubted or 1 / 3 < expected / true < 3, case.name

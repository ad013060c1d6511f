"""Sweeps, metrics, paired differences and targets."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import cs_imaging as cs
from cs_imaging.studies.benchmarks.answer import answer_of
from cs_imaging.studies.benchmarks.charts import plot_of
from cs_imaging.studies.benchmarks.comparisons import differences, targets
from cs_imaging.studies.benchmarks.scores import Scores
from cs_imaging.studies.published import published

QUICK = {"ratios": [0.3], "trials": 1, "plots": False}


def scores_of(psnr, ratios=(0.1,), rates=2):
    """From an array of (solver, image, ratio, trial). NaN is no row. The true rate is `rates` times the ratio."""
    rates = np.broadcast_to(rates, psnr.shape)
    rows = [
        {"solver": "ab"[s], "method": "blocks", "image": f"i{i}", "ratio": ratios[r], "trial": t, "warnings": ""}
        | {"psnr": psnr[s, i, r, t], "ssim": 1.0, "measurements_per_pixel": rates[s, i, r, t] * ratios[r], "seconds": 1}
        for s, i, r, t in np.ndindex(psnr.shape)
        if not np.isnan(psnr[s, i, r, t])
    ]
    return Scores({"settings": {"data_range": 1}, "images": {}}, rows)


@pytest.mark.parametrize(
    ("option", "values", "of_measure"),
    [("noise", [0, 5], True), ("bits", [4, 8], True), ("stride", [2, 8], True), ("momentum", [0, 0.5], False)],
)
def test_each_swept_row_is_as_measure_and_reconstruct_give(photo, tmp_path, option, values, of_measure):
    options = {"out": tmp_path, "solvers": ["ipp-scad"], **QUICK}
    cs.benchmark([photo], sweep={option: values[:1]}, **options)
    study = cs.benchmark([photo], sweep={option: values}, **options)
    assert (study.reused, [row[option] for row in study.rows]) == (1, values)
    for row in study.rows:
        measuring, solving = ({option: row[option]}, {}) if of_measure else ({}, {option: row[option]})
        assert row["psnr"] == cs.psnr(photo, cs.reconstruct(cs.measure(photo, **measuring), **solving))
    line = study.plot(x=option, y="ssim").axes[0].lines[0]
    assert line.get_xydata().tolist() == [[row[option], row["ssim"]] for row in study.rows]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sweep": {"nois": [1]}}, "did you mean noise"),
        ({"sweep": {"noise": [1], "bits": [4]}}, "one option"),
        ({"sweep": {"noise": [-1]}}, "at least 0"),
        ({"sweep": {"noise": [1]}, "noise": 2}, "would do nothing"),
        ({"sweep": {"noise": [1]}, "variants": {"a": {"noise": 2}}}, "in one place"),
        ({"baseline": "sl1"}, "unknown baseline"),
        ({"metrics": {"psnr": max}}, "another name"),
        ({"external": {"Net": "nowhere"}}, "no folder"),
        ({"save_measurements": True}, "give out"),
    ],
)
def test_bad_options(photo, options, cause):
    with pytest.raises(ValueError, match=cause):
        cs.benchmark([photo], **QUICK, **options)


def test_a_metric_gets_a_column_and_a_table_and_its_best_is_in_bold(photo, tmp_path):
    def run(power):
        metrics = {"error": lambda reference, estimate: np.mean((reference - estimate.clip(0, 255)) ** power)}
        return cs.benchmark([photo], out=tmp_path, solvers=["sl0", "least-norm"], metrics=metrics, **QUICK)

    study = run(2)
    errors = [row["error"] for row in study.rows]
    assert errors == pytest.approx([255**2 / 10 ** (row["psnr"] / 10) for row in study.rows], rel=1e-5)
    (best,) = re.findall(r"textbf\{(.*?)\}", study.latex("error"))
    assert float(best) == pytest.approx(min(errors), rel=1e-3)
    with pytest.raises(ValueError, match="metric error has changed"):
        run(4)


@pytest.mark.parametrize("count", [1, 4])
def test_the_interval_is_scipys(photo, count):
    images = [np.rot90(photo, k) for k in range(count)]
    study = cs.benchmark(images, solvers=["sl0", "isp-hard"], baseline="sl0", ratios=[0.2, 0.4], trials=3)
    for found in study.differences:
        ours, theirs = (
            np.reshape([row[found["metric"]] for row in study.rows if row["solver"] == name], (count, 2, 3))
            for name in ("isp-hard", "sl0")
        )
        ratios = {0.2: [0], 0.4: [1], None: [0, 1]}[found["ratio"]]
        pair = [one[:, ratios].mean(axis=(1, 2) if count > 1 else (0, 1)) for one in (ours, theirs)]
        assert (found["low"], found["high"]) == pytest.approx(scipy.stats.ttest_rel(*pair).confidence_interval())
        assert found["difference"] == pytest.approx(np.mean(pair[0] - pair[1]))
        assert (found["over"], found["count"]) == (("images", 4) if count > 1 else ("trials", 3))
    assert len(study.differences) == 6


def test_ties_are_called_unclear_19_times_in_20():
    """Each image favours one of the two in all its trials, which an interval over trials would take for a lead."""
    rng = np.random.default_rng(0)
    leads = 0
    for _ in range(600):
        psnr = (
            30 + rng.normal(0, 3, (1, 5, 1, 1)) + rng.normal(0, 0.3, (2, 5, 1, 1)) + rng.normal(0, 0.05, (2, 5, 1, 4))
        )
        found = differences(scores_of(psnr), {"b": "a"})[0]
        leads += not found["low"] <= 0 <= found["high"]
    assert scipy.stats.binomtest(leads, 600, 0.05).pvalue > 0.01


def test_a_target_is_interpolated_and_never_extrapolated():
    scores = scores_of(np.array([[20.0, 28, 36], [24, 32, 40]])[None, :, :, None], (0.1, 0.2, 0.4))

    def needs(target):
        return [(need["measurements_per_pixel"], need["status"], need["image"]) for need in targets(scores, target)]

    assert needs(32) == [(pytest.approx(0.5), "interpolated", None), (pytest.approx(0.6), "interpolated", "i0")]
    assert needs(37) == [(pytest.approx(0.75), "interpolated", None), (None, "not reached", "i0")]
    assert needs(10) == [(0.2, "at most", None), (0.2, "at most", "i0")]


def test_of_images_that_all_pass_the_worst_has_the_lowest_score():
    scores = scores_of(np.reshape([30.0, 25], (1, 2, 1, 1)), rates=np.reshape([2.001, 2], (1, 2, 1, 1)))
    assert targets(scores, 20)[1]["image"] == "i1"


def test_a_method_gains_nothing_by_failing(photo):
    def flaky(taken):
        if len(taken.values) < 10:
            raise RuntimeError("oops")
        return photo

    with pytest.warns(UserWarning, match=r"oops.*\(on small\)"):
        study = cs.benchmark({"large": photo, "small": photo[:8, :8]}, methods=["blocks", flaky], target=9, **QUICK)
    (need,) = [need for need in study.targets if need["contender"] == "flaky"]
    assert (need["measurements_per_pixel"], need["status"], need["image"]) == (None, "incomplete", "small")
    assert "flaky & no score & no score & small" in " ".join(study.latex().split())


@pytest.mark.parametrize(
    ("a", "b", "rates", "headline"),
    [
        ([31, 31, 31, 31], [30, 30, 30, 30], 2, "a leads b by 1.00 dB."),
        ([30, 31, 32, 33], [30, 31, 32, 33], 2, "a and b tie."),
        ([32, 32, 27, 150], [30, 30, 30, 160], 2, "b is 0.50 dB ahead of a, which may be chance."),
        ([31, 31, np.nan, np.nan], [30] * 4, 2, "a is 1.00 dB ahead of b, but a lacks scores on i1."),
        ([31] * 4, [30] * 4, [4, 1], "a is 1.00 dB ahead of b, but at 0.6 against 0.15 measurements per pixel."),
    ],
)
def test_the_headline(a, b, rates, headline):
    scores = scores_of(np.reshape([a, b], (2, 2, 2, 1)), (0.1, 0.2), np.reshape(rates, (-1, 1, 1, 1)))
    sentences, (ranking,) = answer_of(scores)
    assert (sentences[0], ranking.rows[0][0]) == (headline, headline[0])
    assert ("is clear" in " ".join(sentences)) == ("leads" in headline)


def test_an_exact_image_leaves_the_mean_of_every_contender():
    scores = scores_of(np.reshape([20.0, 150, 22, 60], (2, 2, 1, 1)))
    assert [need["nearest"]["psnr"] for need in targets(scores, 30) if need["of"] == "mean"] == [20, 22]


def test_one_noise_on_two_data_ranges_gets_a_warning(photo):
    images = {"8": photo[:16], "16": photo[:16].astype(np.uint16) * 257}
    assert "weaker" not in cs.benchmark(images, solvers=["sl0"], **QUICK).summary
    with pytest.warns(UserWarning, match="257 times weaker on 16"):
        assert "weaker" in cs.benchmark(images, solvers=["sl0"], sweep={"noise": [0, 10]}, **QUICK).latex()


def test_a_contender_keeps_its_colour_in_a_plot_that_lacks_another():
    rows = [row | {"method": row["solver"], "solver": ""} for row in scores_of(np.ones((2, 1, 1, 1))).rows]
    rows[0]["seconds"] = None
    scores = Scores({"settings": {"data_range": 1}, "images": {}}, rows)
    (_, beside), (alone,) = (plot_of(scores, x, None).figure().axes[0].lines for x in ("ratio", "seconds"))
    assert beside.get_color() == alone.get_color()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*rows? ha(s|ve).*warning")
def test_the_fit_to_table_3(three_images):
    waves = np.cos(np.pi * np.outer(range(8), range(8)) / 8)
    waves[:, 1:] -= waves[:, 1:].mean(axis=0)
    waves /= np.linalg.norm(waves, axis=0)
    cosines = np.load(Path(__file__).parents[2] / "data/cosines.npy")
    np.testing.assert_allclose(cosines, np.kron(waves, waves), atol=1e-15)
    variants = {"IPP (w = 0)": {"momentum": 0}, "IPP (w = 0.85)": {"momentum": 0.85}}
    fit = {"preset": "paper", "means": True, "normalize": False, "dictionary": cosines, "decay": 0.3}
    study = cs.benchmark(three_images, variants=variants, baseline="IPP (w = 0)", trials=4, **fit)
    theirs = {
        (row["algorithm"], row["image"], float(row["ratio"])): float(row["psnr"]) for row in published("ipp_table3")
    }
    misses = [
        np.mean([row["psnr"] for row in cell]) - theirs[key]
        for key, cell in itertools.groupby(study.rows, lambda r: (r["variant"], r["image"][:-4].lower(), r["ratio"]))
    ]
    assert len(misses) == 24
    assert np.sqrt(np.mean(np.square(misses))) < 0.45
    assert next(one for one in study.differences if one["ratio"] is None)["difference"] > 0.4

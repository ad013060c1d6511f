"""Tables and figures for a paper, and what a notebook shows."""

import io
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import cs_imaging as cs
from cs_imaging.studies.plots import Chart, Line, Plot


def test_the_latex_of_a_metric_is_one_table_with_the_best_scores_in_bold(tmp_path, photo):
    images = {"a": photo, "b": photo.T, "c": photo[::-1]}
    study = cs.benchmark(images, out=tmp_path, solvers=["sl0", "least-norm"], trials=1, plots=False)
    latex = study.latex("psnr")
    assert latex in (tmp_path / "table.tex").read_text(encoding="ascii")
    assert [latex.count(word) for word in (r"\begin{table}", r"\begin{tabular}", r"\label")] == [1, 1, 1]
    best = {}
    for row in study.rows:
        best[row["ratio"], row["image"]] = max(best.get((row["ratio"], row["image"]), 0), row["psnr"])
    in_bold = re.findall(r"textbf\{(.*?)\}", re.sub(r"& mean &.*", "", latex))
    assert set(in_bold) == {f"{score:.2f}" for score in best.values()}
    assert "baseline least-norm" in " ".join(study.summary.split())


def test_a_solver_keeps_its_look_and_a_legend_sorts_numbers():
    def looks(*labels):
        lines = [Line(label, [0, 1], [0, 1], solver=label.partition(" ")[0]) for label in labels]
        legend = Plot([Chart("", "", "", lines)]).figure().legends[0]
        pairs = zip(legend.texts, legend.legend_handles, strict=True)
        return {
            text.get_text().strip(): (line.get_color(), line.get_marker(), line.get_markersize())
            for text, line in pairs
        }

    few, many = looks("sl0", "omp"), looks("omp", "mine", "sl0", "ipp-scad a=10", "ipp-scad a=3.7")
    assert all(few[name][:2] == many[name][:2] for name in few)
    assert len({colour for colour, *_ in many.values()}) == len({marker for _, marker, _ in many.values()}) == 5
    assert list(many) == ["ipp-scad a=3.7", "ipp-scad a=10", "mine", "omp", "sl0"]
    assert len({size for *_, size in many.values()}) == 5  # so that equal curves hide no marker


def test_plot_has_one_error_scale_and_a_zoom(photo):
    results = {"near": photo + 1.0, "far": cs.reconstruct(cs.measure(photo, ratio=0.1), full_output=True)}
    figure = cs.plot(results, reference=photo, zoom=(slice(10, 30), slice(-40, None)))
    shown = [image for axes in figure.axes for image in axes.images]
    errors = [image for image in shown if image.get_cmap().name == "inferno"]
    assert len({image.get_clim() for image in errors}) == 1
    assert (errors[0].get_array() == 1).all()
    np.testing.assert_array_equal(shown[1].get_array(), photo[10:30, -40:])
    assert f"far\n{cs.psnr(photo, results['far'].image):.2f} dB" in [axes.get_title() for axes in figure.axes]
    for bad, cause in (
        ({"zoom": (slice(99, 200), slice(5))}, "within the 80×100"),
        ({"reference": photo.T}, "near is"),
    ):
        with pytest.raises(ValueError, match=cause):
            cs.plot(results, **bad)


def test_results_show_themselves(photo):
    result = cs.reconstruct(cs.measure(photo), full_output=True)
    for item in (result, cs.approximate(photo, epsilon=0.2, solver="greedy"), cs.plot(result)):
        assert np.std(Image.open(io.BytesIO(item._repr_png_())).convert("L")) > 20
    assert len(repr(result)) < 100
    study = cs.benchmark({"<b>": photo}, ratios=[0.3], trials=1)
    assert "<td>&lt;b&gt;</td>" in study._repr_html_()


def test_curves_and_figures_from_the_command_line(cli, photo):
    cs.write_image("a.png", photo)
    report = json.loads(cli("run", "a.png", "--solver", "sl0", "--curve", "c.csv", "--figure", "f.svg", "--json").out)
    steps, scores = np.loadtxt("c.csv", delimiter=",", skiprows=1).T
    assert (steps.tolist(), scores[-1]) == ([0, 1, 2, 3], report["psnr"])
    assert report["seconds"] > 0 < report["check_seconds"]
    assert "<svg" in Path("f.svg").read_text(encoding="utf-8")
    cli("measure", "a.png", "--sensing", "pixels", "--bits", 6, "-o", "m.npz")
    command = ["reconstruct", "m.npz", "-o", "x.png", "--method", "linear", "--curve", "c.pdf", "--figure", "f.pdf"]
    assert "give --reference" in cli(*command, status=2).err
    assert "1.8 bits per pixel" in cli(*command, "--reference", "a.png").out
    assert Path("c.pdf").read_bytes().startswith(b"%PDF")


def test_plot_shows_a_frame_of_a_video(photo):
    video = np.stack([photo[k : k + 32, :48] for k in range(3)])
    result = cs.reconstruct(cs.measure(video, frames=True, sensing="pixels"), method="linear", full_output=True)
    for reference in (video, video[1]):
        figure = cs.plot(result, reference=reference)
        original, shown, _ = (image.get_array() for axes in figure.axes for image in axes.images)
        np.testing.assert_array_equal([original, shown], [video[1], result.image[1]])
        assert figure.get_suptitle() == "frame 1, of 0 to 2"


def test_titles_stay_inside_and_a_short_row_of_panels_is_centred(photo):
    figure = cs.plot({f"a method with a long name and many settings, number {k}": photo for k in range(9)})
    figure.draw_without_rendering()
    titles = [axes.title.get_window_extent() for axes in figure.axes]
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.width for box in titles)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(titles, 2))
    assert titles[5].x0 == pytest.approx(figure.bbox.width - titles[8].x1, abs=3)


def test_a_legend_names_a_variants_method(photo):
    study = cs.benchmark([photo], variants={"quick": {"solver": "sl0"}}, ratios=[0.3], trials=1)
    assert [text.get_text().strip() for text in study.plot().legends[0].texts] == ["quick (sl0)"]


def test_the_tables_of_set11_have_whole_names_both_metrics_and_no_empty_row(data):
    study = cs.benchmark(data / "set11", solvers=["sl0"], ratios=[0.1], trials=2)
    latex = study.latex()
    assert all(word in latex for word in ("& Monarch &", "& barbara &", "SSIM", r"$\pm$", "published"))
    assert "published" not in study.latex("psnr", by_image=False)  # the paper has only three of the images
    assert not re.search(r"^[^&\n]*(& *)+\\\\$", latex, re.MULTILINE)

"""The reports of one result, of a benchmark and of an experiment."""

import html
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from browsers import MARKUP, numbers, titles, values_at

import cs_imaging as cs
from cs_imaging.studies.benchmarks import page as benchmark_page


def words_of(path):
    """The text of a page, without a browser."""
    body = re.sub(r"<(script|style).*?</\1>", "", Path(path).read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<.*?>", " ", body)).split())


def data_of(path):
    return json.loads(re.search('id="data">(.*?)</script>', Path(path).read_text(encoding="utf-8"))[1])


@pytest.fixture
def no_plots(monkeypatch):
    """As without the extra, which is also quicker."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.warns(UserWarning, match=r'no plots.*pip install "\.\[plot\]"'):
        yield


@pytest.mark.slow
def test_the_report_of_a_run_has_its_facts_warnings_and_command(cli, visit, photo):
    np.save("deep.npy", photo.astype("uint16") * 16)
    printed = cli("run", "deep.npy", "-o", "out.npy", "--figure", "my report.html")
    page = visit(Path("my report.html"))
    found = values_at(page, 30, 40, photo.shape)
    assert found == [[16 * int(photo[30, 40])], [pytest.approx(np.load("out.npy")[30, 40], rel=1e-4)]]
    assert "PSNR {psnr} dB, SSIM {ssim}".format(**numbers(page)) in printed.out
    time, unit = page.inner_text("[data-name=seconds] dd").split()
    assert f"in {float(time) / {'s': 1, 'ms': 1000}[unit]:.3g} s" in printed.out
    for line in printed.out.splitlines()[:-2]:
        assert line[10:] in page.inner_text(".pairs")
    assert printed.err.split("warning: ")[1].splitlines()[0] in page.locator(".warning").all_inner_texts()
    assert (
        page.inner_text("#command").replace('"', "'") == "cs-imaging run deep.npy -o out.npy --figure 'my report.html'"
    )
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_reconstruct_and_approximate_write_reports_without_any_extra(cli, photo, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    np.save("in.npy", photo)
    cs.measure(photo).save("taken.npz")
    cli("reconstruct", "taken.npz", "-o", "out.png", "--figure", "a.html")
    assert [picture["title"] for picture in data_of("a.html")["pictures"]] == ["Reconstruction"]
    arguments = "in.npy", "--epsilon", 0.2, "--solver", "greedy", "--reference", "in.npy", "--figure", "b.html"
    facts = json.loads(cli("approximate", *arguments, "--json").out)
    assert f"Atoms {facts['mean_atoms']:.2f} per patch" in words_of("b.html")
    assert [picture["role"] for picture in data_of("b.html")["pictures"]] == [
        "reference",
        "estimate",
        "estimate",
        "map",
    ]


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        ({}, {}, "from 1 to 60"),
        ({"a": np.ones((4, 4)), "b": np.ones((4, 5))}, {}, "b is 4×5, where 4×4"),
        (np.full((4, 4), np.nan), {}, "NaN"),
        (np.ones(4), {}, "dimensions"),
        ("sample:camera", {}, "read it first"),
        (np.ones((4, 4)), {"out": "page.png"}, "suffix must be one of .html"),
    ],
)
def test_view_refuses(images, options, message):
    with pytest.raises(ValueError, match=message):
        cs.view(images, **options)


@pytest.mark.slow
def test_a_benchmarks_cells_sort_and_lead_to_their_pictures(visit, tmp_path, photo, colour_photo):
    images = {MARKUP: photo, "colour": colour_photo, "deep": photo.astype("uint16") * 251, "float": photo / 255}
    variants = {"</script>": {}, "rough": {"preset": "paper", "solver": "sl0"}, "loud": {"noise": 1e9}}
    with pytest.warns(UserWarning, match="warning|clipped|weaker"):
        cs.benchmark(images, out=tmp_path, variants=variants, ratios=[0.2, 0.4], trials=2)
    page = visit(tmp_path / "report.html")
    assert page.locator("#plots img").evaluate_all("all => all.map(one => one.naturalWidth > 0)") == [True, True]
    table = page.locator("[data-metric=PSNR]")
    for name, image in images.items():
        row = table.locator("tr", has=page.get_by_text(name, exact=True)).last
        row.locator("a").nth(1).click()
        page.locator("figcaption", has_text=f"{name}, ").wait_for()
        made = cs.reconstruct(cs.measure(image, ratio=0.4), preset="paper", solver="sl0")
        found = values_at(page, 33, 44, image.shape)
        assert found[0] == pytest.approx(np.ravel(image[33, 44]), rel=1e-4)
        assert found[2] == pytest.approx(np.ravel(made[33, 44]), abs=1e-4 if name == "float" else 0.51)
    assert titles(page) == ["Original", "</script>", "rough", "loud†"]
    assert "probably wrong" in row.locator(".warned").get_attribute("title")
    assert "loud: the readings" in page.inner_text("#doubts")
    page.get_by_role("checkbox", name="loud").uncheck()
    page.locator("#doubts").wait_for(state="hidden")

    page.get_by_label("Metric").get_by_text("SSIM").click()
    table = page.locator("[data-metric=SSIM]")
    for is_reversed in (False, True):
        table.get_by_role("button", name="rough").click()
        column = [float(text.split()[0]) for text in table.locator("td:nth-child(5)").all_inner_texts()]
        assert column == sorted(column, reverse=is_reversed)


def test_the_answer_is_that_of_a_paired_t_test(tmp_path, photo, no_plots):
    images = {"a": photo, "b": photo.T, "c": photo[:50], "d": photo[30:]}
    variants = {"rough": {"preset": "paper"}, "tuned": {}}
    rows = cs.benchmark(images, out=tmp_path, variants=variants, ratios=[0.2, 0.3], trials=2).rows
    rough, tuned = (
        [np.mean([row["psnr"] for row in rows if (row["image"], row["variant"]) == (one, name)]) for one in images]
        for name in variants
    )
    gains = np.subtract(tuned, rough)
    low, high = np.mean(gains) + np.array([-1, 1]) * 3.182 * np.std(gains, ddof=1) / 2  # Student's t for 4 images
    words = words_of(tmp_path / "report.html")
    assert f"tuned leads rough by {np.mean(tuned) - np.mean(rough):.2f} dB" in words
    assert f"Over the images, its 95 % interval is {low:.2f} to {high:.2f} dB, so the lead is clear" in words
    assert 'variants={"rough": {"preset": "paper"}, "tuned": {}}, ratios=[0.2, 0.3], trials=2)' in words
    assert "Plots need the extra plot" in words


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"variants": {"a": {}, "b": {}}}, "a and b tie."),
        ({"solvers": ["sl0", "isp-hard"], "trials": 1}, "cannot tell how sure"),
        ({"solvers": ["sl0"]}, "sl0 reaches"),
        ({"variants": {"dense": {"stride": 2}, "apart": {"stride": 8}}}, "ahead of apart, but at "),
        ({"variants": {"a": {"ratio": 0.1}, "b": {"ratio": 0.2}}}, "There is no ranking"),
        ({"sweep": {"noise": [0, 5]}}, "2 values of noise"),
    ],
)
def test_the_answer_carries_its_catch(tmp_path, photo, options, said, no_plots):
    cs.benchmark(photo, out=tmp_path, **({"ratios": [0.3], "trials": 2} | options))
    assert said in words_of(tmp_path / "report.html")


@pytest.mark.parametrize(("room", "said"), [(200_000, "at most the middle"), (50_000, "the first 1 of 3 images")])
def test_a_large_benchmark_says_what_it_left_out(tmp_path, monkeypatch, room, said, no_plots):
    monkeypatch.setattr(benchmark_page, "ROOM", room)
    cs.benchmark(["sample:text", "sample:coins", "sample:page"], out=tmp_path, ratios=[0.3], trials=1)
    assert room / 2 < len(json.dumps(data_of(tmp_path / "report.html"))) < room
    assert said in words_of(tmp_path / "report.html")


def test_a_folder_without_pictures_gets_them_on_its_next_run(cli, photo, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    np.save("in.npy", photo)
    command = "benchmark", "in.npy", "-o", "out", "--ratios", 0.3, "--trials", 1
    cli(*command, "--no-plots")
    assert not Path("out/report.html").exists()
    assert "report.html" in cli(*command).out
    assert len(data_of("out/report.html")["images"][0]["cases"]) == 3
    assert "cs-imaging benchmark in.npy -o out --ratios 0.3 --trials 1" in words_of("out/report.html")


@pytest.mark.slow
def test_an_experiments_report_has_the_published_figures(cli, visit):
    cli("experiment", "patches", "-o", "out", "--trials", 20, "--solvers", "isp-hard")
    page = visit(Path("out/report.html"))
    tables = Path("out/summary.md").read_text(encoding="utf-8")
    assert page.locator("h3").all_inner_texts() == re.findall("^## (.*)", tables, re.MULTILINE)
    assert "published" in page.inner_text("#tables")
    assert page.locator("#plots img").count() == 1

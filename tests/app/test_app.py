"""`cs-imaging app`, as a process of its own, with a browser before it."""

import http.client
import json
import os
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from browsers import MARKUP, numbers, on_screen, titles, values_at
from helpers import PROGRAM, posix_only
from microscope_files import write_gwy

import cs_imaging as cs

slow = pytest.mark.slow


@contextmanager
def started(*arguments, **environment):
    command = [*PROGRAM, "app", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as server:
        try:
            yield server, server.stdout.readline().strip()
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def address(tmp_path_factory, photo):
    path = tmp_path_factory.mktemp("app") / "my photo.png"
    cs.write_image(path, photo)
    with started(path) as (_, printed):
        yield printed


@pytest.fixture
def page(visit, address, cli):  # in the empty folder of `cli`
    return settled(visit(address))


def settled(page):
    page.wait_for_selector("body[aria-busy=false]")
    return page


def change(page, **settings):
    for name, value in settings.items():
        if page.locator(f"select#{name}").count():
            page.select_option(f"#{name}", value)
        else:
            page.fill(f"#{name}", str(value))
            page.press(f"#{name}", "Enter")
    settled(page)


def drop(page, *paths):
    """As from a file manager. A path may come with another name."""
    files = [(path, path) if isinstance(path, str) else path for path in paths]
    script = """(files) => {
      const dataTransfer = new DataTransfer();
      const bytesOf = (text) => Uint8Array.from(text, (one) => one.charCodeAt());
      for (const [name, text] of files) dataTransfer.items.add(new File([bytesOf(text)], name));
      dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    page.evaluate(script, [[name, Path(path).read_bytes().decode("latin-1")] for path, name in files])
    settled(page)


def download(page, text):
    with page.expect_download() as coming:
        page.locator("#downloads").get_by_text(text).click()
    coming.value.save_as(coming.value.suggested_filename)
    return Path(coming.value.suggested_filename)


def check_offers(page, cli):
    """The command gives the page's numbers, and the Python its very pixels. Gives those."""
    assert not page.locator("#error").count(), page.inner_text("#error")
    *cuts, command = map(shlex.split, page.text_content("#command").replace("\\", "/").splitlines())
    for _, _, code in cuts:
        exec(code, {})
    facts = json.loads(cli(*command[1:], "--json").out)
    shown = numbers(page)
    del shown["seconds"]
    assert shown
    for name, text in shown.items():
        assert facts[name] == pytest.approx(float(text), abs=0.501 * 10 ** -len(text.partition(".")[2])), name
    names = {}
    exec(page.text_content("#python").rpartition("\nprint")[0] or page.text_content("#python"), names)
    assert np.array_equal(np.load(download(page, "NPY")), names["result"].image)
    return names["result"].image


def request(address, path="", body=None, **headers):
    place = urlsplit(address)
    with closing(http.client.HTTPConnection(place.netloc, timeout=120)) as connection:
        where = path if path.startswith("/") else place.path + path
        connection.request("GET" if body is None else "POST", where, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace")


@slow
@posix_only
def test_the_numbers_are_those_of_the_command_and_the_python(page, cli, photo):
    assert "my photo.png" in page.text_content("#command")
    image = check_offers(page, cli)
    assert values_at(page, 9, 70, photo.shape) == [[photo[9, 70]], [pytest.approx(image[9, 70], rel=1e-4)]]
    change(page, solver="isp-hard", preset="paper", noise=4, ratio=0.35)
    check_offers(page, cli)
    page.check("[name=uncertainty]")
    change(page, sensing="pixels", photons=20)
    assert "--photons 20 --method joint --uncertainty" in page.text_content("#command")
    image = check_offers(page, cli)
    assert np.array_equal(cs.read_image(download(page, "PNG")), np.rint(image.clip(0, 255)))
    assert f"PSNR {numbers(page)['psnr']} dB" in download(page, "Report").read_text(encoding="utf-8")


@slow
def test_quick_moves_pins_and_two_tabs(page, visit, address, photo):
    other = settled(visit(address))
    first = numbers(page)["psnr"]
    page.click("#pin")
    page.get_by_label("Ratio slider").evaluate(
        """async (slider) => {
          for (let step = 11; step <= 60; step++) {
            slider.value = step / 100;
            slider.dispatchEvent(new Event("input", { bubbles: true }));
            await new Promise(setTimeout);
          }
        }"""
    )
    assert numbers(settled(page))["psnr"] == f"{cs.psnr(photo, cs.reconstruct(cs.measure(photo, ratio=0.6))):.2f}"
    assert titles(page) == ["Original", "Reconstruction", "Pinned: blocks 0.1, ipp-scad"]
    assert first in page.locator("figcaption").nth(2).inner_text()
    assert f"{cs.psnr(photo, np.load(download(other, 'NPY'))):.2f}" == first
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360", timeout=10_000)


@slow
@posix_only
def test_a_click_opens_a_block_or_a_patch(page, cli):
    for key in ("ArrowRight", "ArrowDown", "Enter"):
        page.press(".stage", key)
    assert page.inner_text("#close-up h3") == "The 8×8 block at row 36, column 48"
    assert "Its 6 readings" in page.inner_text("#close-up")
    assert page.locator("#close-up circle").count() == 63
    change(page, ratio=0.5)
    page.get_by_text("Its 32 readings").wait_for()

    page.click("[data-use=approximate]")
    change(page, coder="greedy", epsilon=0.1)
    check_offers(page, cli)
    assert titles(page)[2] == "Atoms per patch"
    page.press(".stage", "Enter")
    page.get_by_text("for ε 0.1").wait_for()


@slow
@posix_only
def test_compare_gives_the_report_of_its_command(page, cli):
    page.click("[data-use=compare]")
    for name in ("joint", "0.4", "0.6"):
        page.get_by_role("checkbox", name=name).uncheck()
    page.get_by_role("checkbox", name="hadamard").check()
    page.fill("#target", "20")
    page.click(".primary")
    report = page.frame_locator("#report")
    report.locator("canvas").first.wait_for()
    facts = json.loads(cli(*shlex.split(page.text_content("#command"))[1:], "--json", "--no-plots").out)
    mean = np.mean([row["psnr"] for row in facts["rows"] if row["variant"] == "least-norm"])
    assert f"{mean:.2f}" in report.locator("#answer tr", has_text="least-norm").first.inner_text()
    assert f"{facts['targets'][0]['measurements_per_pixel']:.3f}" in report.locator("#answer table").last.inner_text()


@slow
@posix_only
def test_every_kind_of_file(page, cli, photo):
    heights = photo * 1e-11 - 2e-9
    drift = np.indices(photo.shape)[0] + np.random.default_rng(0).random(photo.shape)
    write_gwy(
        Path("scan.gwy"),
        [("Flat", 0 * heights), ("Drift", drift), ("Height", heights), ("Phase", -heights)],
        1e-6,
        1e-6,
    )
    drop(page, "scan.gwy")
    assert "scan.gwy:Height" in page.text_content("#command")
    change(page, channel="Phase")
    check_offers(page, cli)
    assert values_at(page, 5, 6, photo.shape)[0] == [pytest.approx(-heights[5, 6], rel=1e-4, abs=0)]

    cs.write_image("large.png", np.tile(photo, (9, 8)))
    drop(page, "large.png")
    page.press("#crop", "ArrowDown")
    assert "[168:680, 144:656]" in settled(page).text_content("#python")
    check_offers(page, cli)

    cs.write_image("strip.png", photo[:, :6])  # too narrow for a block
    drop(page, "strip.png")
    assert "strip.png --sensing hadamard" in page.text_content("#command")

    change(page, key="sample:microaneurysms")
    change(page, method="linear")
    cs.write_image("clip.gif", np.stack([photo, photo[::-1], 255 - photo]), frames=True)
    drop(page, "clip.gif")
    assert check_offers(page, cli).shape == (3, *photo.shape)

    cs.measure(photo, ratio=0.4).save("taken.npz")
    drop(page, "taken.npz")
    drop(page, "taken.npz")
    assert page.locator("#files option").all_text_contents()[-2:] == ["taken.npz", "taken.npz (2)"]
    change(page, reject="none")
    assert "--no-reject" in page.text_content("#command")
    check_offers(page, cli)
    change(page, reject="proven")

    change(page, method="linear")
    slices = np.stack([photo, photo[::-1]])[:, :48, :48]
    np.save("kspace.npy", np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(slices, (1, 2))), (1, 2)))
    drop(page, "kspace.npy")
    change(page, axes="slice y x")
    assert check_offers(page, cli).shape == slices.shape
    assert page.get_by_label("slice").is_visible()


@slow
def test_an_error_stands_by_its_cause_and_the_picture_stays(page, photo):
    before = on_screen(page, 1)
    cs.write_image("good.png", photo)
    Path("cut.png").write_bytes(Path("good.png").read_bytes()[:900])
    Path("notes.txt").write_text("no picture")
    Path("huge.pgm").write_bytes(b"P5 90000 90000 255\n")
    for name in ("cut.png", "notes.txt", "huge.pgm"):
        with pytest.raises(ValueError) as refusal:
            cs.read_image(name)
        drop(page, name)
        assert page.inner_text("[data-field=key] #error") == str(refusal.value)
    change(page, ratio=7)
    assert page.inner_text("[data-field=ratio] #error").startswith("ratio must be")
    assert np.array_equal(on_screen(page, 1), before)
    change(page, ratio=0.3)
    drop(page, ("good.png", MARKUP))
    assert MARKUP in page.text_content("#python")
    assert not page.locator("#error").count()


@slow
def test_cancel_stops_work_that_would_take_many_minutes(page):
    change(page, key="sample:astronaut")
    page.select_option("#solver", "nesta")
    page.get_by_text("First look").wait_for()
    page.click("#cancel")
    assert "unfinished" in page.inner_text("#status")
    assert page.locator("#pin").is_disabled()
    change(page, solver="sl0")  # which waits until the other has stopped
    assert titles(page) == ["Original", "Reconstruction"]


def test_work_stops_once_nobody_listens(address):
    """It needs no browser, so that it also runs on the oldest Starlette and Uvicorn."""
    place = urlsplit(address)
    asked = {"source": {"key": "sample:astronaut"}, "sensing": "blocks", "ratio": 0.2}
    with closing(http.client.HTTPConnection(place.netloc, timeout=120)) as connection:
        connection.request("POST", f"{place.path}tabs/t/reconstruct", json.dumps(asked | {"solver": "nesta"}))
        with connection.getresponse() as response:
            assert response.read(8)
    assert '"result"' in request(address, "tabs/t/reconstruct", json.dumps(asked))[1]  # it waits for the other


@slow
def test_the_server_answers_only_its_own_page(address):
    place = urlsplit(address)
    assert place.hostname == "127.0.0.1"
    assert request(address, Origin=f"http://{place.netloc}")[0] == 200
    refused = [request(address, path) for path in ("/", f"{place.path[:-2]}/", "/uploads", "/%C3%A9/")]
    refused += [request(address, Host=host) for host in ("foreign.invalid", f"foreign.invalid:{place.port}")]
    refused += [request(address, Origin=origin) for origin in ("http://foreign.invalid", "null")]
    assert {status for status, _ in refused} == {403}


@slow
def test_a_request_names_no_path_and_no_function(address, tmp_path, photo):
    cs.write_image(tmp_path / "private.png", photo)
    good = {"source": {"key": "sample:text"}, "sensing": "blocks", "ratio": 0.2}
    for changes, message in [
        ({"source": {"key": str(tmp_path / "private.png")}}, "no file that was opened here"),
        ({"source": {"key": "sample:text", "channel": "../x"}}, "has no channel"),
        ({"solver": "math:sqrt"}, "unknown solver"),
        ({"method": "math:sqrt"}, "unknown method"),
        ({"sensing": "math:sqrt"}, "unknown sensing"),
        ({"noise": "levels.npy"}, "noise must be a finite number"),
        ({"source": []}, "JSON object"),
        ({"more": "x" * 70_000}, "too long"),
    ]:
        assert message in request(address, "tabs/t/reconstruct", json.dumps(good | changes))[1]
    assert "over the limit of 2 GB" in request(address, "uploads?name=a", b"", **{"Content-Length": str(3 * 10**9)})[1]


@slow
@posix_only
def test_ctrl_c_ends_it_and_removes_the_uploads(tmp_path):
    with started(TMPDIR=str(tmp_path)) as (server, address):
        assert request(address, "uploads?name=../../up.png", b"data")[0] == 200
        assert [path.read_bytes() for path in tmp_path.glob("cs-imaging-*/*.png")] == [b"data"]
        server.send_signal(signal.SIGINT)
        assert server.wait(30) == 130
    assert not list(tmp_path.iterdir())


def test_what_keeps_it_from_starting(cli, monkeypatch):
    assert "no such file" in cli("app", "missing.png", status=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen on port" in cli("app", "--port", taken.getsockname()[1], status=2).err
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert 'pip install ".[app]"' in cli("app", status=2).err

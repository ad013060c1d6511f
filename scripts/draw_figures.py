"""Draw the pictures in docs/. Needs CS_IMAGING_DATA (see docs/data.md)."""

import os
from pathlib import Path

import numpy as np

import cs_imaging as cs
from cs_imaging.decoding.blocks.presets import METHODS
from cs_imaging.io.arrays import read_array, read_positions
from cs_imaging.io.figures import Panel, write_figure

DOCS = Path(__file__).parents[1] / "docs"


def instruments(data: Path) -> None:
    lines = cs.Fourier((256, 256), mask=np.load(data / "mri/lines-64.npy"))
    kspace = lines.measurements(np.load(data / "mri/structure.npy"))
    plain, ours = (np.abs(image)[22:230, 24:232] for image in (lines.adjoint(kspace.values), cs.reconstruct(kspace)))
    white = np.percentile(ours, 99)
    panels = [Panel("MRI, a quarter of k-space: inverse FFT", plain, 0, white), Panel("cs-imaging", ours, 0, white)]
    scan = np.load(data / "scan/spiral.npy")
    visited = scan != scan[0, 0]
    filled = cs.reconstruct(cs.Pixels(scan.shape, mask=visited).measurements(scan))
    black, white = np.percentile(scan[visited], (0.5, 99.5))
    black -= 0.2 * (white - black)
    for title, image in (("a spiral scan, a quarter of the pixels", scan * visited), ("cs-imaging", filled)):
        panels.append(Panel(title, image[12:116, 12:116], black, white))
    write_figure(DOCS / "instruments.png", panels, "Raw data: the Pulseq tutorials, and Maxim Ziatdinov's GPim")


def methods() -> None:
    image = cs.read_image("sample:astronaut")[20:220, 130:330]
    taken, panels = cs.measure(image, ratio=0.15, stride=8), []
    for method in METHODS:
        restored = cs.reconstruct(taken, method=method)
        panels.append(Panel(f"{method}: {cs.psnr(image, restored):.1f} dB", restored, 0, 255))
    caption = f"8x8 blocks without overlap: {taken.measurements_per_pixel:.3f} measurements per pixel"
    write_figure(DOCS / "methods.png", panels, caption)


def camera(data: Path) -> None:
    matrix, values = read_array(data / "phi33/phi_0_10_1089.mat"), read_array(data / "camera/barbara_cs_meas_0_10.mat")
    positions = read_positions(data / "camera/positions.csv", 10**6)
    taken = cs.Measurements(matrix, values, (792, 1188), positions=positions, order="column")
    images = {method: cs.reconstruct(taken, method=method) for method in ("blocks", "joint", "nonlocal")}
    panels = [Panel(method, np.rot90(image[296:562, 724:990]), 0, 0.075) for method, image in images.items()]
    write_figure(DOCS / "camera.png", panels, "0.1 measurements per pixel. Data: Kulkarni et al., ReconNet, CVPR 2016")


if __name__ == "__main__":
    folder = Path(os.environ["CS_IMAGING_DATA"])
    instruments(folder)
    methods()
    camera(folder)

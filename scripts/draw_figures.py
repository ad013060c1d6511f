"""Draw the pictures in docs/. Needs CS_IMAGING_DATA (see data/README.md)."""

import os
from pathlib import Path

import numpy as np

import cs_imaging as cs
from cs_imaging.decoding.presets import METHODS
from cs_imaging.io.arrays import read_array, read_positions
from cs_imaging.io.figures import Panel, write_figure

DOCS = Path(__file__).parents[1] / "docs"


def three_methods() -> None:
    image = cs.read_image("sample:astronaut")[20:220, 130:330]
    taken, panels = cs.measure(image, ratio=0.15, stride=8), [Panel("original", image, 0, 255)]
    for method in METHODS:
        restored = cs.reconstruct(taken, method=method)
        panels.append(Panel(f"{method}: {cs.psnr(image, restored):.1f} dB", restored, 0, 255))
    caption = f"8x8 blocks without overlap: {taken.measurements_per_pixel:.3f} measurements per pixel"
    write_figure(DOCS / "methods.png", panels, caption)


def camera(data: Path) -> None:
    matrix, values = (
        read_array(data / name) for name in ("phi33/phi_0_10_1089.mat", "camera/barbara_cs_meas_0_10.mat")
    )
    positions = read_positions(data / "camera/positions.csv", 10**6)
    taken = cs.Measurements(matrix, values, (792, 1188), positions=positions, order="column")
    lit = np.s_[296:562, 724:990]
    panels = [Panel(method, np.rot90(cs.reconstruct(taken, method=method)[lit]), 0, 0.075) for method in METHODS]
    write_figure(DOCS / "camera.png", panels, "0.1 measurements per pixel. Data: Kulkarni et al., ReconNet, CVPR 2016")


if __name__ == "__main__":
    three_methods()
    camera(Path(os.environ["CS_IMAGING_DATA"]))

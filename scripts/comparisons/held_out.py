"""Photographs on which nothing was ever fitted or chosen. They must stay so: do not look at them when tuning."""

import matplotlib.cbook
import numpy as np
import pywt.data
import sklearn.datasets

import cs_imaging as cs
from cs_imaging.studies.tables import Table

METHODS = ("linear", "joint", "nonlocal")


def photographs() -> Table:
    files = [
        *sklearn.datasets.load_sample_images().filenames,
        matplotlib.cbook.get_sample_data("grace_hopper.jpg", False),
    ]
    images = [cs.read_image(path, gray=True) for path in files] + [pywt.data.ascent(), pywt.data.aero()]
    rows = []
    for sensing in ("hadamard", "fourier", "blocks", "pixels"):
        options = {"block": 32, "stride": 32} if sensing == "blocks" else {"sensing": sensing}
        taken = [cs.measure(image, ratio=0.1, **options) for image in images]
        scores = (
            [cs.psnr(image, cs.reconstruct(m, method=name)) for image, m in zip(images, taken, strict=True)]
            for name in METHODS
        )
        rate = np.mean([m.measurements_per_pixel for m in taken])
        rows.append([sensing, f"{rate:.3f}", *(f"{np.mean(each):.2f}" for each in scores)])
    return Table("Five held-out photographs: mean PSNR", ["sensing", "meas./pixel", *METHODS], rows)

"""Time cs-imaging beside its peers, in one run, on the same inputs and threads. Needs the `peers` extra.

Some sections read the public data in the folder named by CS_IMAGING_DATA (see docs/data.md).
"""

import argparse
import os
import sys
from functools import partial

from comparisons import (
    commands,
    held_out,
    images,
    instruments,
    metrics,
    mri,
    mri_series,
    optics,
    pages,
    patches,
    plain,
    release,
    scan_lines,
    sensings,
    signals,
    trust,
    video,
    whole,
)

from cs_imaging._kernels.cores import usable_cores
from cs_imaging.studies.folder import processor

SECTIONS = {
    "instruments": instruments.against_peers,
    "mri": mri.against_peers,
    "series": mri_series.against_bart,
    "growth": mri_series.growth,
    "snapshots": optics.snapshots,
    "bayer": optics.bayer,
    "optics": optics.operators,
    "video": video.clips,
    "length": video.length,
    "held-out": held_out.photographs,
    "plain": plain.leads,
    "photons": plain.counted_scans,
    "counts": plain.other_counts,
    "scans": scan_lines.real_scans,
    "lines": scan_lines.faults,
    "good-scans": scan_lines.false_alarms,
    "errors": trust.gross_errors,
    "alarms": trust.false_alarms,
    "models": trust.wrong_models,
    "uncertainty": trust.expected_errors,
    "checks": trust.cost,
    "colour": sensings.colour,
    "bands": sensings.bands,
    "drift": sensings.drift,
    "effort": sensings.effort,
    "sensings": sensings.times,
    "release": release.warm,
    "first": release.first_runs,
    "spectra": release.many_bands,
    "more-bands": whole.growth_with_bands,
    "images": images.against_omp,
    "small": partial(images.against_omp, side=256),
    "large": partial(images.against_omp, side=2048),
    "kernel": images.kernel_rate,
    "reference": images.against_reference,
    "threads": images.thread_scaling,
    "signals": signals.against_spgl1,
    "operator": signals.on_an_operator,
    "patches": patches.against_omp,
    "denoising": patches.denoising,
    "whole": whole.against_total_variation,
    "startup": commands.startup,
    "benchmark": release.default_benchmark,
    "ssim": metrics.against_scikit_image,
    "memory": commands.large_images,
    "app": pages.app,
    "report": pages.report,
}
NEED_DATA = {
    "video",
    "length",
    "mri",
    "series",
    "snapshots",
    "optics",
    "growth",
    "plain",
    "photons",
    "counts",
    "scans",
    "lines",
    "good-scans",
    "errors",
    "alarms",
    "models",
    "uncertainty",
    "checks",
    "instruments",
    "bands",
    "effort",
    "sensings",
    "release",
    "spectra",
    "patches",
    "denoising",
    "whole",
    "benchmark",
    "report",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)")
    chosen = parser.parse_args().sections or list(SECTIONS)
    for name in set(chosen) - SECTIONS.keys():
        parser.error(f"unknown section {name}")
    print(f"{processor()}, {usable_cores()} cores\n")
    for name in chosen:
        if name in NEED_DATA and not os.environ.get("CS_IMAGING_DATA"):
            print(f"skipped {name}: CS_IMAGING_DATA is not set (see docs/data.md)\n", file=sys.stderr)
        else:
            print(SECTIONS[name]().markdown(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()

site_name: cs-imaging
strict: true
theme: readthedocs
use_directory_urls: false
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            inherited_members: true
            filters: ["^(measurements|forward|adjoint|patterns|save|indices|positions|ratio|measurements_per_pixel|bits_per_pixel)$"]
nav:
  - index.md
  - Try it: [app.md, images.md, tutorial.md]
  - Your instrument: [mri.md, single-pixel.md, scans.md, video.md, block-camera.md, operators.md, noise.md, trust.md]
  - Approximate and compare: [patches.md, solvers.md, own-parts.md, benchmarks.md, experimental-section.md, experiments.md]
  - Figures: [quality.md, speed.md, data.md]
  - Reference: [methods.md, glossary.md, files.md, api.md, development.md]

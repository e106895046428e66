site_name: napari-diffusivity
site_dir: build/site
use_directory_urls: false
strict: true
theme:
  name: mkdocs
  highlightjs: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - Tutorial: tutorial.md
  - Guide: guide.md
  - Reference:
      - reference/napari.md
      - reference/formats.md
      - reference/movies.md
      - reference/results.md
      - reference/figures.md
      - reference/exports.md
      - reference/batches.md
      - reference/command-line.md
      - reference/python.md
      - reference/api.md
      - contributing.md
  - Methods:
      - methods/diffusion.md
      - methods/spots.md
      - methods/linking.md
      - methods/precision.md
      - methods/diagnosis.md
      - methods/spectrum.md
      - methods/populations.md
      - methods/motion.md
  - Measurements:
      - measurements/diffusion.md
      - measurements/spots.md
      - measurements/linking.md
      - measurements/precision.md
      - measurements/diagnosis.md
      - measurements/spectrum.md
      - measurements/populations.md
      - measurements/motion.md
      - measurements/regions.md
      - measurements/batches.md
      - measurements/waits.md

site_name: eeg_torch
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [manual/examples.py]
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_root_toc_entry: false
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - index.md
  - Guide:
      - guide/first-result.md
      - guide/your-data.md
      - guide/scores.md
      - guide/networks.md
      - guide/sweeps.md
      - guide/export.md
      - guide/gpu.md
      - guide/own-parts.md
  - Look up:
      - reference/config.md
      - reference/data-sets.md
      - reference/presets.md
      - reference/measures.md
      - reference/heads.md
      - reference/python.md
      - reference/api.md
  - Input:
      - reference/data.md
      - reference/annotations.md
  - Methods:
      - reference/features.md
      - reference/mne-features.md
      - reference/classifiers.md
      - reference/networks.md
      - reference/evaluation.md
      - reference/detection.md
  - Running:
      - reference/runs.md
      - reference/sweeps.md
      - reference/devices.md
      - reference/formats.md
  - Figures:
      - reference/results.md
      - reference/reproduction.md
      - reference/performance.md
  - Project:
      - upgrading.md
      - architecture.md

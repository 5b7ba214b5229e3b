site_name: thalweg
site_dir: build/site
nav:
  - index.md
  - migration.md
  - packages.md
  - methods.md
  - reference.md
  - Local:
      - minimize.md
      - second-order.md
      - nonsmooth.md
      - derivative-free.md
      - model-based.md
      - constrained.md
      - constrained-methods.md
      - sparse.md
      - fitting.md
      - quadratic.md
  - global.md
  - native.md
  - Clusters:
      - clusters.md
      - structures.md
      - long-runs.md
      - ase.md
      - command-line.md
  - plots.md
  - performance.md
  - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
exclude_docs: '*.py'

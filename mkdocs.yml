# The manual as a site: make docs
site_name: urban-abm
site_description: An agent-based land-use and travel microsimulator

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md]

nav:
  - Home: index.md  # README.md
  - Tutorials:
      - first-study.md
      - studies.md
      - your-own-region.md
  - Guides:
      - input.md
      - network-files.md
      - silo.md
      - activitysim.md
      - urbansim.md
      - synthesis.md
      - policies.md
      - sweeps.md
      - costs-and-benefits.md
      - histories.md
      - reports.md
      - fitting.md
      - calibration.md
      - forecasts.md
  - The model:
      - model.md
      - housing.md
      - rents.md
      - workplaces.md
      - labour.md
      - development.md
      - building-for-totals.md
      - demography.md
      - day-paths.md
      - roads.md
      - transit.md
      - appraisal.md
  - Evidence:
      - realism.md
      - validation.md
      - performance.md
      - limits.md
  - Reference:
      - scenarios.md
      - columns.md
      - terms.md
      - run-files.md
      - python.md
      - api.md
      - commands.md  # made by docs/hooks/reference.py
      - architecture.md

theme:
  name: material
  font: false  # the reader's own fonts, so that nothing is fetched
  icon:
    logo: material/city-variant-outline
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
extra_css: [site.css]

hooks:
  - docs/hooks/reference.py
  - docs/hooks/repository.py
  - docs/hooks/equations.py
  - docs/hooks/offline.py

plugins:
  - search:
      separator: '[\s\-,:=()\[\]"/]+|\.(?!\d)'  # so that a key is found without its section
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            line_length: 80
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true

markdown_extensions:
  - mdx_truly_sane_lists  # lists nest by two spaces, as on GitHub
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: {mode: generic, tag: div}
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify  # GitHub's anchors
        kwds: {case: lower}

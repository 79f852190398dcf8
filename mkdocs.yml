site_name: msindex
site_description: Exact subsequence search in multivariate time series
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # the site loads nothing from elsewhere
  navigation_depth: 3

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false }
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start: [index.md, tutorial.md, recipes.md, coming-from.md]
  - Guides:
      [input-files.md, discovery.md, learning.md, patterns.md, baselines.md, monitoring.md, explorer.md, cli.md, storage.md, cluster.md]
  - Reference: [api.md, reference/python.md, reference/commands.md, CHANGELOG.md]
  - Background: [how-it-works.md, performance.md, paper.md, development.md]

site_name: connectx-tsc
site_description: A toolkit for Kaggle's ConnectX
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search

nav:
  - Start here: index.md
  - Compete:
      - submission.md
      - improving.md
      - functions.md
      - analysis.md
      - board.md
      - rating.md
      - grading.md
      - arena.md
      - players.md
  - Train:
      - environment.md
      - training.md
      - models.md
      - learning.md
  - How it plays:
      - solver.md
      - search.md
      - figures.md
      - replication.md
  - Reference:
      - api.md
      - formats.md
      - changelog.md
      - architecture.md

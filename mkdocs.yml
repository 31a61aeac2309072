# `mkdocs serve` shows the manual, and `mkdocs build --strict` writes it to build/manual.
site_name: pymc_complete
site_dir: build/manual
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false  # It would load from another site.

hooks:
  - tools/docs/manual.py  # Pages have their paths from the top folder, as on a git host.

watch: [README.md, pymc_complete]

nav:
  - Overview: README.md
  - Installing: docs/install.md
  - Which call do I want?: docs/which-call.md
  - Guides:
      - Predict ratings: docs/guides/ratings.md
      - Recommend from ratings: docs/guides/recommend.md
      - Recommending from clicks: docs/guides/clicks.md
      - New users and ratings: docs/guides/new-users.md
      - New items, from features: docs/guides/side-features.md
      - Weights, and 0/1 answers: docs/guides/weights-and-answers.md
      - Fill a table: docs/guides/fill-table.md
      - Time series: docs/guides/time-series.md
      - Surveys and multiple imputation: docs/guides/multiple-imputation.md
      - Detection limits: docs/guides/detection-limits.md
      - Impute in a pipeline: docs/guides/pipeline.md
      - Fill a file: docs/guides/fill-file.md
      - Ratings in a file: docs/guides/ratings-file.md
      - Fit on a cluster: docs/guides/cluster.md
      - Write your own loop: docs/guides/own-loop.md
      - Reproduce the paper: docs/guides/paper.md
  - Look up:
      - Fitting a matrix: docs/library.md
      - The model: docs/model.md
      - Side features: docs/features.md
      - Filling a table: docs/tables.md
      - Pool, PCA and plots: docs/analysis.md
      - Command line: docs/command-line.md
      - Files: docs/files.md
      - Cluster: docs/distributed.md
      - Data sets: docs/datasets.md
      - Reference: docs/reference.md
      - Glossary: docs/glossary.md
  - How it works:
      - Default solver: docs/bayes.md
      - Lists by interest: docs/lists.md
      - The paper's solvers: docs/solvers.md
      - Kernels: docs/kernels.md
      - Papers: docs/papers.md
      - Code map: docs/code-map.md
  - Measurements:
      - Performance: docs/measurements/performance.md
      - Accuracy on ratings and clicks: docs/measurements/accuracy.md
      - Accuracy on tables: docs/measurements/table-accuracy.md
      - Jester table: docs/jester.md
      - Figures and claims: docs/paper.md
  - Data:
      - Data cards: datasets/README.md
      - Samples: datasets/samples/README.md
      - The paper's solvers on Jester: datasets/jester-table.md
      - The default solver on Jester: datasets/jester-table-bayes.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [tools/docs/docstrings.py]
            allow_inspection: false  # The source is only read, so the kernels need not be built.
            filters: public
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_bases: false
            show_source: false

# jobs/site.sh builds this. The site loads nothing from elsewhere; its search needs a web server.
site_name: kbo
docs_dir: ../../docs
site_dir: ../../build/site
use_directory_urls: false
hooks: [hooks.py]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, search.highlight]
extra_css: [katex/katex.min.css, site.css]
extra_javascript: [katex/katex.min.js, site.js]

plugins: [search]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc:
      permalink: true
      # The anchors of GitHub, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Installing: install.md
  - Tutorials:
      - A simulator: tutorial.md
      - The paper's method: tutorial-paper.md
  - Connect a model:
      - Simulators: simulators.md
      - Formulas and plugins: problems.md
      - python.md
      - library.md
      - Variables and constraints: variables.md
      - pest.md
      - from-dakota.md
      - from-scipy.md
  - Ask a question:
      - usage.md
      - explore.md
      - fits.md
      - sample.md
      - objectives.md
      - minima.md
      - studies.md
  - Run it:
      - cluster.md
      - plots.md
  - Methods:
      - auto.md
      - Comparison: comparison.md
      - method.md
      - family.md
      - paper.md
      - training.md
      - performance.md
  - Look it up:
      - Reference: reference.md
      - simulator-rules.md
      - data-files.md
      - glossary.md
      - functions.md
      - files.md
      - architecture.md

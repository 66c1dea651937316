site_name: rsenv
site_description: Ranking and selection for stochastic simulations, with stated guarantees
use_directory_urls: false  # so that the built pages open straight from a folder
theme:
  font: false
  palette:
    primary: blue grey
  features: [navigation.sections, content.code.copy]
exclude_docs: /tools/
extra_css: [site.css]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - tutorial.md
  - How-to:
      - how-to/choose.md
      - how-to/wrap-a-model.md
      - how-to/what-to-measure.md
      - how-to/other-libraries.md
      - how-to/programs.md
      - how-to/read-a-result.md
      - how-to/after-the-pick.md
      - how-to/send-it-on.md
      - how-to/estimate.md
      - how-to/fewer-replications.md
      - how-to/other-questions.md
      - how-to/search.md
      - how-to/files.md
      - how-to/long-runs.md
      - how-to/write-a-procedure.md
      - how-to/compare-procedures.md
      - how-to/course.md
      - how-to/upgrade.md
  - Background:
      - background/glossary.md
      - background/common-random-numbers.md
      - background/procedures.md
      - background/proofs.md
      - background/limits.md
      - background/performance.md
      - background/papers.md
      - background/architecture.md
  - Reference:
      - reference/index.md
      - reference/systems.md
      - reference/scenario.md
      - reference/procedures.md
      - reference/results.md
      - reference/follow-ups.md
      - reference/extending.md
      - reference/functions.md
      - reference/commands.md
      - reference/store.md
  - contributing.md

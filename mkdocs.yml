site_name: epihelm
use_directory_urls: false  # so that the pages also open from a folder
extra_css: [site.css]
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_pages.py]
markdown_extensions: [pymdownx.superfences]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # the options' help is added to each docstring on import
            docstring_options: {warnings: false}
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            separate_signature: true
            filters: ["!^_", "!^model_"]
nav:
  - index.md
  - Guides: [brief.md, triggers.md, estimates.md, forecasts.md, outbreaks.md, pandemic.md, study.md]
  - Setting up: [data.md, diseases.md, scenario.md, weekly.md, python.md, upgrading.md]
  - How far to trust it: [limits.md, validation.md, trials.md, benchmarks.md]
  - Methods: [model.md, plans.md, places.md, agents.md, methods.md]
  - Reference:
      - commands.md
      - results.md
      - reference.md
      - scenario_keys.md
      - parameters.md
      - contributing.md

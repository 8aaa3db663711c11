site_name: sparklp
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [scripts/docs_site.py]

theme:
  name: mkdocs
  highlightjs: false

markdown_extensions: [pymdownx.superfences]

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {returns_multiple_items: false}
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - tutorial.md
  - Manual:
      [index.md, usage.md, indices.md, links.md, input.md, privacy.md, nightly.md, packed.md, serving.md, evaluation.md,
       learning.md, attributes.md, production.md, output.md, supported.md]
  - Background: [accuracy.md, performance.md, internals.md, paper.md]
  - api.md
  - CHANGELOG.md
  - CONTRIBUTING.md

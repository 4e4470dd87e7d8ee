site_name: flexcast
strict: true
use_directory_urls: false  # so that the site also opens from a disk
theme: {name: readthedocs, highlightjs: false}
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options: {show_root_heading: true, show_source: false, show_signature_annotations: true}
nav:
  - index.md
  - Using it: [guide.md, running.md, your-data.md, store.md, fetch.md, daily.md, report.md, library.md, kedro.md]
  - The questions:
      [market.md, fleets.md, baselining.md, heatflex.md, bcnn_flexibility.md, triad.md, scheduling.md, system_value.md]
  - How it works: [home.md, response.md, results.md, architecture.md]
  - Look-up: [reference.md, glossary.md]

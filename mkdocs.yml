site_name: spatialcr
site_description: Animal density and abundance from capture-recapture data, by formula
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            filters: ["!^_"]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - index.md
  - Data: [data.md, traps.md, sessions.md, file-formats.md,
           r-objects.md, cameras.md, camtrap-dp.md, coordinates.md, habitat.md,
           gis-covariates.md, histories.md, writing.md]
  - Models: [formulas.md, smooths.md, random-effects.md, detection-by-habitat.md, relative-density.md,
             spatial.md, single-catch.md, detectors.md,
             searches.md, telemetry.md, masks.md, closed.md, inverse-prediction.md]
  - After the fit: [results.md, units.md, trends.md, terms.md, selection.md, plots.md, report.md,
                    saving.md, warnings.md]
  - Planning: [simulation.md]
  - Vignettes:
      - vignettes/otis.md
      - vignettes/model-set.md
      - vignettes/covariates.md
      - vignettes/trend.md
      - vignettes/removal.md
      - vignettes/single-catch.md
  - Reference:
      - cli.md
      - progress.md
      - coming-from.md
      - methods.md
      - validation.md
      - performance.md
      - api.md
      - architecture.md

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
  - Start: [tutorial.md, choosing.md, cli.md, coming-from.md, citing.md]
  - Data: [data.md, animals.md, traps.md, sessions.md, detectors.md, subsets.md, file-formats.md,
           r-objects.md, cameras.md, camera-times.md, camtrap-dp.md, writing.md]
  - Maps: [masks.md, habitat.md, gis-covariates.md, coordinates.md]
  - Models: [spatial.md, formulas.md, predictors.md, smooths.md, random-effects.md,
             detection-by-habitat.md, relative-density.md, landscapes.md, rivers.md, likelihood.md]
  - Special surveys: [searches.md, telemetry.md, sightings.md,
                      single-catch.md, inverse-prediction.md, inverse-method.md]
  - Without locations: [histories.md, mark-files.md, closed.md, closed-estimators.md,
                        closed-checks.md, closed-likelihood.md]
  - Results: [results.md, intervals.md, units.md, trends.md, terms.md, selection.md, plots.md,
              report.md, saving.md]
  - Checks: [warnings.md, outliers.md, clustering.md, goodness-of-fit.md]
  - Planning: [simulation.md, design.md]
  - Vignettes:
      - vignettes/cameras.md
      - vignettes/partly-marked.md
      - vignettes/scats.md
      - vignettes/model-set.md
      - vignettes/covariates.md
      - vignettes/trend.md
      - vignettes/single-catch.md
      - vignettes/otis.md
      - vignettes/removal.md
  - Reference: [api.md, progress.md, parallel.md, saved-format.md, methods.md, validation.md,
                published-simulation.md, performance.md, architecture.md]

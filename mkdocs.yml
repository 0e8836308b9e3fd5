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
  - Start: [tutorial.md, start/choosing.md, cli.md, coming-from.md, start/citing.md]
  - Data: [data/data.md, data/animals.md, data/traps.md, data/sessions.md, data/detectors.md, data/subsets.md, data/file-formats.md,
           data/r-objects.md, data/cameras.md, data/camera-times.md, data/camtrap-dp.md, data/writing.md]
  - Maps: [maps/masks.md, maps/habitat.md, maps/gis-covariates.md, maps/coordinates.md]
  - Models: [models/spatial.md, models/formulas.md, models/predictors.md, models/smooths.md, models/random-effects.md,
             models/detection-by-habitat.md, models/relative-density.md, models/landscapes.md, models/rivers.md, models/likelihood.md]
  - Special surveys: [special-surveys/searches.md, special-surveys/telemetry.md, special-surveys/sightings.md,
                      special-surveys/single-catch.md, special-surveys/inverse-prediction.md, special-surveys/inverse-method.md]
  - Without locations: [without-locations/histories.md, without-locations/mark-files.md, without-locations/closed.md, without-locations/closed-estimators.md,
                        without-locations/closed-checks.md, without-locations/closed-likelihood.md]
  - Results: [results/results.md, results/intervals.md, results/units.md, results/trends.md, results/terms.md, results/selection.md, results/plots.md,
              results/report.md, results/saving.md]
  - Checks: [checks/warnings.md, checks/file-warnings.md, checks/survey-warnings.md,
             checks/outliers.md, checks/clustering.md, checks/goodness-of-fit.md]
  - Planning: [planning/simulation.md, planning/design.md]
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
  - Reference: [api.md, progress.md, parallel.md, saved-format.md, methods.md, performance.md, architecture.md]
  - Validation: [validation.md, validation/secr.md, validation/covariates.md, validation/single-catch.md, validation/searches.md,
                 validation/landscapes.md, validation/telemetry.md, validation/sightings.md, published-simulation.md]

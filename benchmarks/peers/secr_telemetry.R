# Times one telemetry case in secr, on one thread, for telemetry.py.
# Usage: Rscript secr_telemetry.R REFERENCE_FOLDER CASE
suppressMessages(library(secr))
arguments <- commandArgs(trailingOnly = TRUE)
cases <- jsonlite::read_json(file.path(arguments[1], "extended.json"))
case <- Filter(function(each) each$name == arguments[2], cases)[[1]]
path <- function(name) file.path(arguments[1], "data", case$data, name)

binomial <- case$survey$detector == "binomial"
captures <- suppressMessages(read.capthist(
  path("capt.txt"), path("trap.txt"), detector = if (binomial) "count" else case$survey$detector,
  noccasions = unlist(case$survey$n_occasions), binary.usage = !binomial, verify = FALSE
))
fixes <- suppressMessages(read.telemetry(path(case$telemetry$fixes), verify = FALSE))
survey <- addTelemetry(captures, fixes, type = case$telemetry$kind, verify = FALSE)
mask <- read.mask(data = read.csv(path("mask.csv")), spacing = case$spacing)
invisible(setNumThreads(1))

seconds <- system.time({
  fit <- suppressWarnings(secr.fit(
    survey, mask = mask, detectfn = case$model$detectfn, binomN = if (binomial) 1,
    details = list(fastproximity = FALSE), trace = FALSE, verify = FALSE
  ))
  estimates <- predict(fit)
})
result <- list(
  seconds = seconds[["user.self"]] + seconds[["sys.self"]], density = estimates["D", "estimate"],
  llf = as.numeric(logLik(fit)), version = as.character(packageVersion("secr"))
)
cat(jsonlite::toJSON(result, auto_unbox = TRUE, digits = NA), "\n")

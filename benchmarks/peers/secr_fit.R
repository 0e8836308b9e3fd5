# Times one reference case in secr, for against_secr.py.
# Usage: Rscript secr_fit.R REFERENCE_FOLDER CASE THREADS
suppressMessages(library(secr))
arguments <- commandArgs(trailingOnly = TRUE)
files <- file.path(arguments[1], c("spatial.json", "extended.json"))
cases <- do.call(c, lapply(files, jsonlite::read_json))
case <- Filter(function(each) each$name == arguments[2], cases)[[1]]
folder <- file.path(arguments[1], "data", case$data)

survey <- suppressMessages(read.capthist(
  file.path(folder, "capt.txt"), file.path(folder, "trap.txt"),
  detector = case$survey$detector, noccasions = unlist(case$survey$n_occasions),
  fmt = if (identical(case$topic, "searches")) "XY" else "trapID",
  covnames = unlist(case$survey$animal_covariates),
  trapcovnames = unlist(case$survey$trap_covariates), verify = FALSE
))
mask <- read.mask(data = read.csv(file.path(folder, "mask.csv")), spacing = case$spacing)
conditional <- identical(case$model$likelihood, "conditional")
model <- lapply(c(case$secr$formula, if (!length(case$secr$formula)) "g0 ~ 1"), as.formula)
invisible(setNumThreads(as.integer(arguments[3])))

cat("started\n")
flush(stdout())
seconds <- system.time({
  fit <- suppressWarnings(secr.fit(
    survey, model = model, mask = mask, detectfn = case$model$detectfn, CL = conditional,
    hcov = case$model$classes, trace = FALSE, verify = FALSE
  ))
  estimates <- if (conditional) derived(fit) else predict(fit)
})[["elapsed"]]
while (!is.data.frame(estimates)) estimates <- estimates[[1]]
if (anyNA(estimates[, "SE.estimate"]) && !conditional) estimates[, "SE.estimate"] <- NA  # bad Hessian
result <- list(
  seconds = seconds, density = estimates["D", "estimate"], se = estimates["D", "SE.estimate"],
  version = as.character(packageVersion("secr"))
)
cat(jsonlite::toJSON(result, auto_unbox = TRUE, digits = NA, na = "null"), "\n")

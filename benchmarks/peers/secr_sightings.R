# Times mark-resight cases in secr, on one thread, for sightings.py.
# Usage: Rscript secr_sightings.R REFERENCE_FOLDER CASE MOST_SECONDS [CASE MOST_SECONDS ...]
# A fit that has not ended by then is stopped, and gives no density. secr starts near its answer,
# since it finds no starting values of its own when there is no marking occasion.
suppressMessages(library(secr))
arguments <- commandArgs(trailingOnly = TRUE)
cases <- jsonlite::read_json(file.path(arguments[1], "extended.json"))
invisible(setNumThreads(1))

timed <- function(case, most) {
  path <- function(name) file.path(arguments[1], "data", case$data, name)
  counts <- function(name) if (!is.null(name)) unname(as.matrix(read.table(path(name))[, -1]))

  given <- case$sightings
  unmarked <- counts(given$unmarked)
  marks <- as.integer(seq_len(ncol(unmarked)) %in% unlist(given$marking))
  survey <- suppressMessages(read.capthist(
    path("capt.txt"), path("trap.txt"), detector = unlist(case$survey$detector),
    noccasions = length(marks), markocc = marks, verify = FALSE
  ))
  if (!is.null(given$n_marked)) {
    never <- array(0, c(given$n_marked, dim(survey)[-1]))
    never[seq_len(nrow(survey)), , ] <- survey
    rownames(never) <- seq_len(given$n_marked)
    survey <- structure(never, class = "capthist", traps = traps(survey), session = "1")
  }
  Tu(survey) <- unmarked
  if (!is.null(given$unidentified)) Tm(survey) <- counts(given$unidentified)
  mask <- read.mask(data = read.csv(path("mask.csv")), spacing = case$spacing)
  formulas <- lapply(case$secr$formula, as.formula)

  result <- list()
  seconds <- system.time(tryCatch({
    setTimeLimit(cpu = most)
    fit <- suppressWarnings(secr.fit(
      survey, model = if (length(formulas)) formulas else list(D ~ 1), mask = mask,
      detectfn = case$model$detectfn,
      fixed = if (is.null(given$unidentified)) list(pID = 1) else list(),
      details = list(fastproximity = FALSE, knownmarks = !is.null(given$n_marked) || any(marks > 0)),
      start = unlist(case$secr$coefficients) + 0.2, trace = FALSE, verify = FALSE
    ))
    estimates <- predict(fit)
    result$density <- estimates["D", "estimate"]
  }, error = function(e) if (!grepl("time limit", conditionMessage(e))) stop(e)))
  setTimeLimit()
  result$seconds <- seconds[["user.self"]] + seconds[["sys.self"]]
  cat(jsonlite::toJSON(result, auto_unbox = TRUE, digits = NA), "\n")
}

for (i in seq(2, length(arguments), 2)) {
  timed(Filter(function(each) each$name == arguments[i], cases)[[1]], as.numeric(arguments[i + 1]))
}

# Evaluates secr's log-likelihood at given coefficients, for other_models.py and
# steep_hazard_rate.py.
# Usage: Rscript secr_llf.R FOLDER, where FOLDER has capt.txt, trap.txt, mask.csv and case.json
suppressMessages(library(secr))
setwd(commandArgs(trailingOnly = TRUE)[1])
case <- jsonlite::read_json("case.json", simplifyVector = TRUE)
survey <- suppressMessages(read.capthist(
  "capt.txt", "trap.txt", detector = case$detector, noccasions = case$n_occasions,
  covnames = c("sex", "age", "weight"), trapcovnames = "height", binary.usage = FALSE,
  verify = FALSE
))
for (i in seq_along(survey)) {
  covariates(survey[[i]])[1:2] <- Map(factor, covariates(survey[[i]])[1:2],
                                      list(c("f", "m"), c("adult", "young")))
}
llf <- suppressWarnings(secr.fit(
  survey, model = lapply(case$formula, as.formula), detectfn = case$detectfn,
  mask = read.mask(data = read.csv("mask.csv"), spacing = case$spacing),
  CL = case$likelihood == "conditional", groups = case$groups, hcov = case$classes,
  start = case$params, trace = FALSE, verify = FALSE,
  details = list(LLonly = TRUE, fastproximity = FALSE, uselog = isTRUE(case$uselog),
                 distribution = if (case$likelihood == "binomial") "binomial" else "poisson")
))
cat(sprintf("%.6f\n", llf[1]))

# Writes workspace.RData: made-up tables, among the things that a saved R session also holds.
compiled <- compiler::cmpfun(function(x) {
  inner <- function(y, z = 2) y + z
  for (i in 1:3) x <- inner(x)
  x
})
fit <- structure(
  list(frame = data.frame(x = 1, y = 2), scope = (function(a, ...) environment())(1 + 2, 3)),
  class = "secr"
)
odd <- list(as.raw(1:3), .BaseNamespaceEnv, as.environment("package:stats"), y ~ x)
falling <- data.frame(
  count = 4:1,
  label = as.character(c(0.1 + 0.2, 1e5, NA, 12.5)),
  sorted = sort(c(2.5, 1.5, 4, 3)),
  site = c("for\u00eat", iconv("\u00e9t\u00e9", "UTF-8", "latin1"), NA, "open"),
  wet = c(TRUE, NA, FALSE, TRUE),
  day = as.Date("2024-05-01") + 0:3,
  zoned = as.POSIXct("2024-05-01 23:30", tz = "America/Denver") + 3600 * 0:3,
  plain = as.POSIXct("2024-05-01 23:30", tz = "UTC") + 3600 * 0:3
)
falling$scaled <- matrix(c(-1, 0, 0, 1))
falling$fields <- as.POSIXlt(falling$plain)
for (i in 1:1200) assign(paste0("v", i), NULL)
save(list = ls(), file = "workspace.RData", compress = "xz")

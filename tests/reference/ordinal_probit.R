# Reference values for the ordinal probit models, from MASS and polycor.
# From the project's root: MELODIC_DATA=<folder> Rscript tests/reference/ordinal_probit.R
suppressMessages({
  library(MASS)
  library(polycor)
  library(jsonlite)
})

tight <- list(reltol = 1e-15, maxit = 5000)
report <- function(fit) {
  errors <- sqrt(diag(vcov(fit)))
  slopes <- seq_along(coef(fit))
  list(
    deviance = deviance(fit), coef = unname(coef(fit)), thresholds = unname(fit$zeta),
    coef_errors = unname(errors[slopes]), threshold_errors = unname(errors[-slopes])
  )
}
probit <- function(y, X, w = rep(1, length(y))) {
  report(polr(ordered(y) ~ X, weights = w, method = "probit", Hess = TRUE, control = tight))
}

drugs <- read.csv(file.path(Sys.getenv("MELODIC_DATA"), "drug_consumption.data"), header = FALSE)
X <- as.matrix(drugs[, c(2, 3, 7:13)])
eleven <- drugs[, 13 + c(2, 4, 6, 8, 10, 12, 13, 14, 15, 16, 17)]
correlations <- diag(11)
for (r in 2:11) for (s in 1:(r - 1)) {
  correlations[r, s] <- correlations[s, r] <- polychor(eleven[, r], eleven[, s])
}

# Coalminers by age and number of symptoms: both, one (either of two), neither.
miners <- rbind(
  c(9, 23, 54, 121, 169, 269, 404, 406, 372),
  c(7, 9, 19, 48, 54, 88, 117, 152, 106),
  c(95, 105, 177, 257, 273, 324, 245, 225, 132),
  c(1841, 1654, 1863, 2357, 1778, 1712, 1324, 967, 526)
)

write_json(
  list(
    cannabis = probit(drugs[, 19], X),
    miners = probit(
      rep(c(2, 1, 1, 0), 9), cbind(rep(seq(22, 62, 5), each = 4)), as.vector(miners)
    ),
    polychoric_drugs = correlations,
    tetrachoric_miners = polychor(matrix(rowSums(miners), 2))
  ),
  "tests/reference/ordinal_probit.json",
  digits = 10, auto_unbox = TRUE, pretty = TRUE
)

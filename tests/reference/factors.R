# Reference values for polychoric factor analysis and rotation, from psych and GPArotation.
# From the project's root: MELODIC_DATA=<folder> Rscript tests/reference/factors.R
suppressMessages({
  library(psych)
  library(GPArotation)
  library(jsonlite)
})

drugs <- read.csv(file.path(Sys.getenv("MELODIC_DATA"), "drug_consumption.data"), header = FALSE)
eleven <- sapply(drugs[, 13 + c(2, 4, 6, 8, 10, 12, 13, 14, 15, 16, 17)], \(x) as.integer(factor(x)))
options(mc.cores = 1)
correlations <- polychoric(eleven, correct = 0, progress = FALSE)
plain <- function(x) unname(unclass(x)[, , drop = FALSE])

factors <- function(rank, rotate) {
  fit <- suppressWarnings(fa(correlations$rho, rank, fm = "uls", rotate = rotate))
  list(loadings = plain(fit$loadings), uniqueness = unname(fit$uniquenesses), phi = unname(fit$Phi))
}

# Made-up loadings, to check the rotations alone and to many digits.
set.seed(1)
made_up <- round((kronecker(diag(4), matrix(0.7, 3)) + rnorm(48, 0, 0.2)) %*% qr.Q(qr(matrix(rnorm(16), 4))), 2)
oblique <- oblimin(made_up, eps = 1e-7, maxit = 1e5)

write_json(
  list(
    thresholds = plain(correlations$tau),
    one = factors(1, "none"), two = factors(2, "none"),
    varimax = factors(2, "varimax"), oblimin = factors(2, "oblimin"),
    made_up = list(
      loadings = made_up,
      varimax = plain(Varimax(made_up, normalize = TRUE, eps = 1e-7, maxit = 1e5)$loadings),
      oblimin = plain(oblique$loadings), phi = unname(oblique$Phi)
    ),
    corrected = suppressMessages(tetrachoric(matrix(c(80, 0, 17, 3), 2), correct = 0.5))$rho
  ),
  "tests/reference/factors.json",
  digits = 8, auto_unbox = TRUE, pretty = TRUE
)

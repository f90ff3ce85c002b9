# Reduced-rank logistic regression of the eleven drugs in VGAM.
# Usage: Rscript tests/reference/melodic.R path/to/drug_consumption.data
suppressMessages(library(VGAM))
raw <- read.csv(commandArgs(trailingOnly = TRUE)[1], header = FALSE)
X <- as.matrix(raw[, c(2, 3, 7:13)])
Y <- sapply(raw[, c(15, 17, 19, 21, 23, 25:30)], function(v) as.integer(v >= "CL3"))

set.seed(1)
fit <- rrvglm(Y ~ X, binomialff(multiple.responses = TRUE), Rank = 2,
              epsilon = 1e-13, maxit = 200)
jsonlite::write_json(
  list(VGAM = as.character(packageVersion("VGAM")), deviance = -2 * logLik(fit),
       coefficients = unname(coef(fit, matrix = TRUE))),
  "tests/reference/melodic.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)

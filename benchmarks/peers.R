# Time one peer, with its default settings, by the rule of measure.py.
# Usage: Rscript peers.R JOB FOLDER CALLS SECONDS
arguments <- commandArgs(trailingOnly = TRUE)
X <- as.matrix(read.csv(file.path(arguments[2], "X.csv")))
Y <- as.matrix(read.csv(file.path(arguments[2], "Y.csv")))
package <- c(rrvglm = "VGAM", geeglm = "geepack", polr = "MASS")[[arguments[1]]]
suppressMessages(library(package, character.only = TRUE))

if (package == "geepack") long <- data.frame(Y, X)  # Y holds y and person
jobs <- list(
  rrvglm = function() {
    -2 * logLik(rrvglm(Y ~ X, binomialff(multiple.responses = TRUE), Rank = 2))
  },
  geeglm = function() {
    form <- reformulate(colnames(X), "y", intercept = FALSE)
    fit <- geeglm(form, binomial, long, id = person, corstr = "independence")
    -2 * sum(dbinom(long$y, 1, fitted(fit), log = TRUE))
  },
  polr = function() deviance(polr(ordered(Y) ~ X, method = "probit"))
)

set.seed(1)
job <- jobs[[arguments[1]]]
lowest <- job()
times <- c()
while (length(times) < as.numeric(arguments[3]) || sum(times) < as.numeric(arguments[4])) {
  times <- c(times, system.time(lowest <- min(lowest, job()), gcFirst = FALSE)[["elapsed"]])
}
name <- paste(package, packageVersion(package), arguments[1])
cat(jsonlite::toJSON(list(name = name, seconds = median(times), deviance = lowest),
                     digits = NA, auto_unbox = TRUE))

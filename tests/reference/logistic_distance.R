# The restricted logistic distance model as a GEE, for the eleven drugs.
# From the project's root:  Rscript tests/reference/logistic_distance.R FOLDER_OF_DRUG_FILE
library(geepack)

raw <- read.csv(file.path(commandArgs(TRUE)[1], "drug_consumption.data"), header = FALSE)
X <- as.matrix(raw[, c(2, 3, 7:13)])
# Amphetamine, benzodiazepine, cannabis, cocaine, ecstasy, ketamine, legal highs, LSD,
# methadone, mushrooms and nicotine, each used within the last year or not.
Y <- sapply(raw[, c(15, 17, 19, 21, 23, 25:30)], function(v) as.integer(v >= "CL3"))
dimension <- c(1, 2, 3, 1, 1, 3, 3, 3, 2, 3, 1)
E <- diag(3)[dimension, ]

design <- do.call(rbind, lapply(seq_len(nrow(X)), function(i) {
  cbind(diag(ncol(Y)), kronecker(E, t(X[i, ])))
}))
long <- data.frame(y = c(t(Y)), person = rep(seq_len(nrow(X)), each = ncol(Y)), design)
form <- reformulate(names(long)[-(1:2)], "y", intercept = FALSE)

summarize <- function(rows) {
  fit <- geeglm(form, binomial, rows, id = person, corstr = "independence",
                control = geese.control(epsilon = 1e-10))
  plain <- glm(form, binomial, rows, control = glm.control(epsilon = 1e-14))
  list(
    estimate = unname(coef(fit)),
    sandwich = unname(sqrt(diag(vcov(fit)))),
    naive = unname(sqrt(diag(vcov(plain)))),
    deviance = deviance(plain),
    qic = deviance(plain) + 2 * sum(diag(solve(vcov(plain), vcov(fit))))
  )
}

result <- list(
  geepack = as.character(packageVersion("geepack")),
  dimension = dimension,
  complete = summarize(long),
  # Without every seventh row, people have nine or ten responses.
  unbalanced = summarize(long[seq_len(nrow(long)) %% 7 != 0, ])
)
jsonlite::write_json(result, "tests/reference/logistic_distance.json",
                     digits = 10, auto_unbox = TRUE, pretty = TRUE)

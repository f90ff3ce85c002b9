# Writes stereotype.json. Run from this folder: Rscript stereotype.R
suppressMessages(library(VGAM))

# Coalminers: a multinomial regression of the profiles 01, 10 and 11 against 00.
miners <- transform(coalminers, x = (age - 42) / 5)
profiles <- vglm(cbind(nBnW, nBW, BnW, BW) ~ x, multinomial(refLevel = 1), miners,
                  epsilon = 1e-12)

# Alcohol: Anderson's stereotype model of rank 1 for the eight profiles, in binary
# order (alcohol, cigarettes, marijuana). Rows: white female, white male, other
# female, other male.
counts <- rbind(c(117, 1, 17, 1, 218, 13, 268, 405), c(133, 1, 17, 1, 201, 28, 228, 453),
                c(12, 0, 1, 0, 19, 2, 23, 23), c(17, 0, 8, 1, 18, 1, 19, 30))
groups <- data.frame(other = c(0, 0, 1, 1), male = c(0, 1, 0, 1))
# The likelihood has two maxima, and the choice of corner decides which VGAM finds.
fits <- lapply(1:2, function(corner) {
  set.seed(1)
  rrvglm(counts ~ other + male, multinomial(refLevel = 1), groups, Rank = 1,
         Index.corner = corner, epsilon = 1e-13, maxit = 500)
})
deviances <- sapply(fits, function(fit) -2 * sum(counts * log(fitted(fit))))

jsonlite::write_json(list(
  versions = paste(R.version.string, "with VGAM", packageVersion("VGAM")),
  coalminers = list(coefficients = unname(coef(profiles)),
                    covariance = unname(vcov(profiles))),
  alcohol = list(deviances = deviances,
                 probabilities = unname(fitted(fits[[1]])))
), "stereotype.json", digits = 12, auto_unbox = TRUE, pretty = TRUE)

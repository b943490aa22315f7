# Times one R peer, and prints its seconds and a figure to check ours against.
# Usage: Rscript peers.R lagsarlm|three|knn|spBreg|brms [the file of kNN links]
suppressMessages({library(spdep); library(spatialreg)})
arguments <- commandArgs(trailingOnly = TRUE)
report <- function(seconds, figure) cat("\n", seconds, format(figure, digits = 12), "\n")
elapsed <- function(work) system.time(suppressWarnings(work))[["elapsed"]]

if (arguments[1] == "brms") {
  data(oldcol)
  # Debian keeps Boost outside R's own packages, where rstan does not look.
  rstan::rstan_options(boost_lib = "/usr/include")
  seconds <- elapsed({
    fit <- brms::brm(
      CRIME ~ INC + HOVAL + sar(W, type = "lag"), COL.OLD, data2 = list(W = COL.nb),
      chains = 4, cores = 2, seed = 1, refresh = 0
    )
    scores <- brms::loo(fit)
  })
  report(seconds, scores$estimates["elpd_loo", "Estimate"])
  quit()
}

data(house, package = "spData")
sales <- as.data.frame(house)
formula <- log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + syear
neighbours <- LO_nb
if (arguments[1] == "knn") {
  links <- read.csv(arguments[2])
  neighbours <- structure(unname(split(links$to, links$from)), class = "nb", region.id = seq_len(nrow(sales)))
}
weights <- nb2listw(neighbours)

if (arguments[1] == "spBreg") {
  set.seed(1)
  seconds <- elapsed(draws <- spBreg_lag(formula, sales, weights, control = list(ndraw = 4500L, nomit = 500L)))
  report(seconds, mean(draws[, "rho"]))
} else if (arguments[1] == "three") {
  seconds <- elapsed({
    lm(formula, sales)
    lagsarlm(formula, sales, weights, method = "Matrix")
    fit <- errorsarlm(formula, sales, weights, method = "Matrix")
  })
  report(seconds, fit$lambda)
} else {
  method <- if (arguments[1] == "knn") "LU" else "Matrix"
  seconds <- c()
  for (run in seq_len(if (method == "LU") 1 else 5)) {
    seconds[run] <- elapsed(fit <- lagsarlm(formula, sales, weights, method = method))
  }
  report(median(seconds), fit$rho)
}

# Writes spatialreg_impacts.csv: spatialreg's impacts for Columbus at its own estimates.
# Run from this folder: Rscript spatialreg_impacts.R
suppressMessages({library(spdep); library(spatialreg)})
data(oldcol)
weights <- nb2listw(COL.nb)
formula <- CRIME ~ INC + HOVAL
fits <- list(
  SAR = lagsarlm(formula, COL.OLD, weights),
  SDM = lagsarlm(formula, COL.OLD, weights, Durbin = TRUE),
  SAC = sacsarlm(formula, COL.OLD, weights)
)
rows <- lapply(names(fits), function(model) {
  fit <- fits[[model]]
  found <- impacts(fit, listw = weights)
  terms <- c("INC", "HOVAL")
  data.frame(
    model, term = terms, rho = unname(fit$rho), beta = fit$coefficients[terms],
    theta = unname(fit$coefficients[paste0("lag.", terms)]),
    direct = found$direct, indirect = found$indirect, total = found$total
  )
})
write.csv(do.call(rbind, rows), "spatialreg_impacts.csv", row.names = FALSE, na = "")

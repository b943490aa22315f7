# Writes spdep_tests.csv: Rscript tests/reference/spdep_tests.R
suppressMessages({library(spdep); library(lmtest); library(spData)})
data(oldcol); data(elect80)

tests <- function(case, model, listw) {
  moran <- lm.morantest(model, listw, zero.policy = TRUE)
  found <- c(lm.LMtests(model, listw, zero.policy = TRUE, test = "all"), list(bptest(model)))
  data.frame(
    case,
    test = c("moran", "lm_error", "lm_lag", "robust_lm_error", "robust_lm_lag", "sarma", "breusch_pagan"),
    statistic = c(moran$estimate[[1]], sapply(found, function(each) c(each$statistic))),
    df = c(NA, sapply(found, function(each) c(each$parameter))),
    p_value = c(moran$p.value, sapply(found, function(each) c(each$p.value)))
  )
}

columbus <- sf::st_read(system.file("shapes/columbus.shp", package = "spData"), quiet = TRUE)
columbus <- columbus[order(columbus$NEIG), ]
links <- read.gal("datasets/columbus_1988.gal", region.id = columbus$NEIG)
rows <- nb2listw(links)
columbus$W_INC <- lag.listw(rows, columbus$INC)
columbus$W_HOVAL <- lag.listw(rows, columbus$HOVAL)
known <- !(columbus$NEIG %in% c(2, 20, 21))
nearest <- nb2listw(knn2nb(knearneigh(cbind(columbus$X, columbus$Y), 4)))
turnout <- log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)

write.csv(rbind(
  tests("ols", lm(CRIME ~ INC + HOVAL, columbus), rows),
  tests("slx", lm(CRIME ~ INC + HOVAL + W_INC + W_HOVAL, columbus), rows),
  tests("binary", lm(CRIME ~ INC + HOVAL, columbus), nb2listw(links, style = "B")),
  tests("nearest", lm(CRIME ~ INC + HOVAL, columbus), nearest),
  tests("missing", lm(CRIME ~ INC + HOVAL, columbus[known, ]), nb2listw(subset(links, known), zero.policy = TRUE)),
  tests("islands", lm(turnout, as.data.frame(elect80)), nb2listw(e80_queen, zero.policy = TRUE)),
  tests("weighted", lm(CRIME ~ INC + HOVAL, columbus, weights = HOVAL), rows)[1, ]
), "tests/reference/spdep_tests.csv", row.names = FALSE)

# Writes the files in this folder: Rscript write.R, with foreign, haven, sf and spdep.
towns <- data.frame(
  code = c("01001", "01003", "01005", "01007", "01009", "01011"),
  name = c("Évora", "Köln", "Lund", NA, "Pau", "York"),
  rent = c(7.5, 8.25, NA, 7.125, 12.4, 9),
  homes = c(120L, NA, 100L, 90L, 110L, 125L),
  soil = factor(c("sand", "clay", "sand", "peat", NA, "clay"), c("sand", "clay", "peat")),
  seen = as.Date("2020-02-27") + c(0:4, NA)
)
foreign::write.dta(transform(towns, name = ifelse(is.na(name), " ", name)), "foreign.dta")
coded <- towns
coded$rent[3] <- haven::tagged_na("a")
coded$soil <- haven::labelled(c(10, 20, 10, 30, NA, 20), c(sand = 10, clay = 20, peat = 30))
haven::write_dta(coded, "haven.dta")
coded$rent <- haven::labelled_spss(c(7.5, 8.25, -9, 7.125, 12.4, 9), c(refused = -9), na_values = -9)
haven::write_sav(coded, "haven.sav")
saveRDS(haven::read_sav("haven.sav", user_na = TRUE), "haven.rds")
saveRDS(towns, "towns.rds")
year <- 2020
save(towns, year, file = "towns.RData")
map <- sf::st_sf(towns, geometry = sf::st_make_grid(sf::st_bbox(c(xmin = 0, ymin = 0, xmax = 3, ymax = 2), crs = sf::st_crs(3857)), n = c(3, 2)))
saveRDS(map, "map.rds")
save(towns, map, file = "two.rda", compress = "xz")

nb <- spdep::poly2nb(map, queen = FALSE)
W <- spdep::nb2mat(nb, style = "B")
dimnames(W) <- list(towns$code, towns$code)
write.table(W, "matrix.txt")
write.csv(data.frame(W), "matrix.csv")
write.csv2(spdep::listw2sn(spdep::nb2listw(nb)), "links.csv")
haven::write_dta(data.frame(code = towns$code, W), "matrix.dta")

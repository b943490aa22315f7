# Writes the files in this folder: Rscript write.R, with bit64 and data.table.
towns <- data.frame(rent = c(7.5, 8.25, 9))

kinds <- data.table::data.table(
  tract = bit64::as.integer64(c("9007199254740993", "-5", "0")),
  people = bit64::as.integer64(c(4120, NA, 0)),
  soil = addNA(factor(c("sand", NA, "clay"))),
  grade = factor(c("low", NA, "high"), c("low", "high"), ordered = TRUE),
  opened = as.POSIXct(c("2020-01-01", "2020-07-01", NA), tz = "Asia/Tokyo"),
  autumn = as.POSIXct("2020-10-25 02:30", tz = "Europe/Berlin") - 3600 * c(1, 0, -1)
)
data.table::setattr(kinds$people, "cleaned_by", function(x) x)
saveRDS(kinds, "kinds.rds")

saveRDS(data.frame(day = .POSIXct(1577833200 + 86400 * 0:2, tz = "")), "no_zone.rds")
saveRDS(data.frame(rank = 3:1, whole = as.character(c(100000L, NA, 7L)), real = as.character(c(1, NA, 2.5))), "compact.rds")
saveRDS(cbind(id = 1:3, towns, data.frame(id = 1:3, rent = 3:1)), "twice.rds")

double <- compiler::cmpfun(function(x, by = 2) x * by)
model <- glm(rent ~ 1, data = towns)
place <- new.env()
call <- quote(f(a, b = 1))
bytes <- as.raw(1:3)
save(double, bytes, model, place, call, towns, file = "session.RData", compress = "xz")

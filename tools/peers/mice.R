# Rscript mice.R FOLDER DRAWS: for each SEED.csv there, write the draws, one below the other, to SEED.out.
# Prints the seconds that each took. Text and 0/1 columns are factors, and the methods are the defaults.
suppressMessages(library(mice))
arguments <- commandArgs(trailingOnly = TRUE)
for (file in list.files(arguments[1], "[.]csv$", full.names = TRUE)) {
  table <- read.csv(file, stringsAsFactors = TRUE)
  binary <- vapply(table, function(column) all(column %in% c(0, 1, NA)), logical(1))
  table[binary] <- lapply(table[binary], factor)
  seed <- as.integer(sub("[.]csv$", "", basename(file)))
  start <- proc.time()[["elapsed"]]
  drawn <- complete(mice(table, m = as.integer(arguments[2]), seed = seed, printFlag = FALSE), "long")
  cat(seed, proc.time()[["elapsed"]] - start, "\n")
  write.csv(drawn[names(table)], sub("csv$", "out", file), row.names = FALSE)
}

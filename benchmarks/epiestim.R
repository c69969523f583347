# Rscript epiestim.R CASES OUT: Rt for each outbreak and window, by the last day of the window.
suppressMessages(library(EpiEstim))
files <- commandArgs(trailingOnly = TRUE)
rows <- list()
for (one in split(read.csv(files[1]), ~outbreak)) {
  for (window in c(3, 5, 7, 10, 14, 21, 28)) {
    starts <- 2:(nrow(one) - window + 1)
    config <- make_config(list(
      mean_si = one$mean[1], std_si = one$sd[1], t_start = starts, t_end = starts + window - 1
    ))
    seconds <- system.time(
      fit <- suppressWarnings(estimate_R(one$new_cases, "parametric_si", config = config))$R
    )[["elapsed"]]
    rows[[length(rows) + 1]] <- data.frame(
      outbreak = one$outbreak[1], window, day = fit$t_end - 1, seconds,
      lower = fit$`Quantile.0.05(R)`, median = fit$`Median(R)`, upper = fit$`Quantile.0.95(R)`
    )
  }
}
write.csv(do.call(rbind, rows), files[2], row.names = FALSE)

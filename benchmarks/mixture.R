# Sample mixture.stan for rivals.py: Rscript mixture.R MODEL.stan COMPILED.rds JOB.json OUT.json
path <- commandArgs(TRUE)
if (!file.exists(path[2])) {
  saveRDS(rstan::stan_model(path[1], boost_lib = "/usr/include"), path[2]) # Debian's Boost
}
model <- readRDS(path[2])
job <- jsonlite::fromJSON(path[3])
if (job$data$R == 0) job$data$root <- matrix(0, 0, 0)

unsampled <- suppressMessages(rstan::sampling(model, data = job$data, chains = 0))
log_density <- apply(job$check, 1, function(z) rstan::log_prob(unsampled, z))
start <- list(z = rep(0, job$data$D))
fit <- rstan::sampling(
  model, data = job$data, chains = 2, cores = 2, seed = 1, init = list(start, start),
  warmup = job$warmup, iter = job$warmup + job$draws,
  pars = c("mean_length", "abundance"), refresh = 0
)
seconds <- rstan::get_elapsed_time(fit)
jsonlite::write_json(
  list(
    draws = as.array(fit), log_density = log_density, seconds = max(rowSums(seconds)),
    after_warmup = max(seconds[, 2]), steps = mean(rstan::get_num_leapfrog_per_iteration(fit))
  ),
  path[4], digits = 12, auto_unbox = TRUE
)

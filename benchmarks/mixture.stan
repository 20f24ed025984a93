// The default length mixture for staged data with one survey a year, to time Stan against.
// It has the same priors and parameters as the PyMC model, and likewise skips empty classes.
data {
  int Y; int C; int S; int A; int B; int N; int P; int E;
  vector[C] age; int age_step[C]; int stage[C]; int born[Y, C];
  real young_age; real old_age; real mid_squared; real lowest; real highest; real cells;
  vector[C] unsteady; vector[A] gain; vector[C] recruit;
  vector[10] log_median; vector[10] log_sd;
  // E edges and P classes of components are needed for the N counts that are not zero.
  vector[E] edge; int edge_cell[E]; int lower_edge[P]; int class_cell[P]; int first[N + 1];
  int order[P]; vector[N] count; int count_year[N]; vector[Y] total;
}
transformed data {
  int upper_edge[P];
  for (p in 1:P) upper_edge[p] = lower_edge[p] + 1;
}
parameters {
  // young length, gain, K, SD, Z, concentration, stray; length noise, class and abundance SDs
  vector[10] log_scalar;
  vector[3] log_variation;
  real sd_power;
  matrix[Y, 3] growth;
  vector[C] level; vector[C] sd_offset; vector[Y] recruit_sd; vector[A] net_step;
  vector[S] stage_effect; vector[B] strength;
  matrix[C, Y] length_anomaly; matrix[C, Y] abundance_anomaly;
}
transformed parameters {
  matrix[C, Y] mean_length;
  matrix[C, Y] abundance;
  vector[C] on_curve;
  {
    vector[10] x = exp(log_scalar);
    vector[3] variation = exp(log_variation);
    vector[C] typical = x[1] + x[2] * expm1(-x[3] * (age - young_age)) / expm1(-x[3] * (old_age - young_age));
    vector[C] by_age = append_row(0, cumulative_sum(net_step))[age_step] + stage_effect[stage];
    vector[C] root = sqrt(unsteady);
    on_curve = 0.5 * log(square(typical) / mid_squared + 0.01);
    for (y in 1:Y) {
      real young = x[1] * exp(variation[1] * growth[y, 1]);
      real old = (x[1] + x[2]) * exp(variation[2] * growth[y, 2]);
      real k = x[3] * exp(variation[3] * growth[y, 3]);
      mean_length[, y] = (young + (old - young) / expm1(-k * (old_age - young_age)) * expm1(-k * (age - young_age)))
        .* exp(level - on_curve + x[8] * (root .* length_anomaly[, y]));
      abundance[, y] = softmax(by_age + x[9] * strength[born[y]] + x[10] * (unsteady .* abundance_anomaly[, y]));
    }
  }
}
model {
  vector[10] x = exp(log_scalar);
  vector[C * Y] mu = to_vector(mean_length);
  vector[C * Y] share = to_vector(abundance);
  vector[C * Y] slope = sqrt(0.5) * exp(-log_scalar[4] - 0.5 * sd_power * log(square(mu) / mid_squared + 0.01)
    - to_vector(rep_matrix(sd_offset, Y) + recruit * recruit_sd'));
  row_vector[Y] inside = rep_row_vector(1, C)
    * to_matrix(share .* (erf((highest - mu) .* slope) - erf((lowest - mu) .* slope)), C, Y);
  vector[E] cumulative = erf((edge - mu[edge_cell]) .* slope[edge_cell]);
  vector[P] part = ((cumulative[upper_edge] - cumulative[lower_edge]) .* share[class_cell])[order];
  row_vector[Y] factor = x[6] / (1 + x[7]) * inv(inside);
  real floor_alpha = x[6] * x[7] / (1 + x[7]) / cells;
  vector[N] alpha;
  for (n in 1:N) alpha[n] = sum(part[first[n]:(first[n + 1] - 1)]) * factor[count_year[n]] + floor_alpha;
  target += sum(lgamma(alpha + count) - lgamma(alpha)) - sum(lgamma(x[6] + total)) + Y * lgamma(x[6]);
  log_scalar ~ normal(log_median, log_sd);
  log_variation ~ normal(log([0.04, 0.025, 0.08]'), 0.3);
  sd_power ~ normal(0.5, 0.3);
  to_vector(growth) ~ std_normal();
  level ~ normal(on_curve, 0.025);
  sd_offset ~ normal(0, 0.15);
  recruit_sd ~ normal(0, 0.2);
  net_step ~ normal(2 * gain - x[5], sqrt(square(1.5 * gain) + 0.04));
  stage_effect ~ std_normal();
  strength ~ std_normal();
  to_vector(length_anomaly) ~ std_normal();
  to_vector(abundance_anomaly) ~ std_normal();
}

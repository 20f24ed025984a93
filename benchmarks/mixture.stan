// The default length mixture for staged data with one survey a year, to time Stan against.
// It has the PyMC model's priors and likewise skips empty classes. Growth and year-class strength,
// which the data pin down, are centred.
data {
  int Y; int C; int S; int A; int B; int N; int P; int E; int D;
  vector[C] age; int age_step[C]; int stage[C]; int born[Y, C];
  real young_age; real old_age; real mid_squared; real lowest; real highest; real cells;
  vector[C] unsteady; vector[A] gain; vector[C] recruit;
  vector[13] log_median; vector[13] log_sd;
  // E edges and P classes of components are needed for the N counts that are not zero.
  vector[E] edge; int edge_cell[E]; int lower_edge[P]; int class_cell[P]; int first[N + 1];
  vector[N] count; vector[Y] total;
  // The parameters are one vector in these parts, so that they can be given a covariance's root.
  int from[11]; int to[11];
  vector[D] centre; int R; matrix[R, R] root;
}
transformed data {
  int upper_edge[P];
  vector[C] root_unsteady = sqrt(unsteady);
  for (p in 1:P) upper_edge[p] = lower_edge[p] + 1;
}
parameters {
  vector[D] z;
}
transformed parameters {
  matrix[C, Y] mean_length;
  matrix[C, Y] abundance;
  vector[C] on_curve;
  vector[D] u = centre + (R > 0 ? root * z : z);
  {
    // Young length, gain, K, SD, Z, concentration, stray; the SDs of length noise, year classes,
    // abundance noise, and the three parts of growth.
    vector[13] x = exp(u[from[1]:to[1]]);
    matrix[Y, 3] growth = exp(to_matrix(u[from[3]:to[3]], Y, 3));
    vector[C] typical = x[1] + x[2] * expm1(-x[3] * (age - young_age)) / expm1(-x[3] * (old_age - young_age));
    vector[C] by_age = append_row(0, cumulative_sum(u[from[7]:to[7]]))[age_step] + u[from[8]:to[8]][stage];
    vector[B] strength = u[from[9]:to[9]];
    matrix[C, Y] length_noise = diag_pre_multiply(x[8] * root_unsteady, to_matrix(u[from[10]:to[10]], C, Y));
    matrix[C, Y] abundance_noise = diag_pre_multiply(x[10] * unsteady, to_matrix(u[from[11]:to[11]], C, Y));
    vector[C] age_offset;
    on_curve = 0.5 * log(square(typical) / mid_squared + 0.01);
    age_offset = u[from[4]:to[4]] - on_curve;
    for (y in 1:Y) {
      real young = growth[y, 1];
      real k = growth[y, 3];
      mean_length[, y] = (young + (growth[y, 2] - young) / expm1(-k * (old_age - young_age)) * expm1(-k * (age - young_age)))
        .* exp(age_offset + length_noise[, y]);
      abundance[, y] = softmax(by_age + strength[born[y]] + abundance_noise[, y]);
    }
  }
}
model {
  vector[13] log_x = u[from[1]:to[1]];
  vector[13] x = exp(log_x);
  real sd_power = u[from[2]];
  matrix[Y, 3] growth = to_matrix(u[from[3]:to[3]], Y, 3);
  vector[C] sd_offset = u[from[5]:to[5]];
  vector[Y] recruit_sd = u[from[6]:to[6]];
  vector[C * Y] mu = to_vector(mean_length);
  vector[C * Y] share = to_vector(abundance);
  vector[C * Y] slope = sqrt(0.5) * exp(-log_x[4] - 0.5 * sd_power * log(square(mu) / mid_squared + 0.01)
    - to_vector(rep_matrix(sd_offset, Y) + recruit * recruit_sd'));
  row_vector[Y] inside = rep_row_vector(1, C)
    * to_matrix(share .* (erf((highest - mu) .* slope) - erf((lowest - mu) .* slope)), C, Y);
  row_vector[Y] factor = x[6] / (1 + x[7]) * inv(inside);
  vector[C * Y] weight = to_vector(diag_post_multiply(abundance, factor));
  real floor_alpha = x[6] * x[7] / (1 + x[7]) / cells;
  real cumulative[E];
  real log_rising[N];
  for (e in 1:E) cumulative[e] = erf((edge[e] - mu[edge_cell[e]]) * slope[edge_cell[e]]);
  for (n in 1:N) {
    real alpha = floor_alpha;
    for (p in first[n]:(first[n + 1] - 1))
      alpha = fma(cumulative[upper_edge[p]] - cumulative[lower_edge[p]], weight[class_cell[p]], alpha);
    log_rising[n] = lgamma(alpha + count[n]) - lgamma(alpha);
  }
  target += sum(log_rising) - sum(lgamma(x[6] + total)) + Y * lgamma(x[6]);
  target += normal_lpdf(log_x | log_median, log_sd);
  target += normal_lpdf(sd_power | 0.5, 0.3);
  target += normal_lpdf(growth[, 1] | log_x[1], x[11]);
  target += normal_lpdf(growth[, 2] | log(x[1] + x[2]), x[12]);
  target += normal_lpdf(growth[, 3] | log_x[3], x[13]);
  target += normal_lpdf(u[from[4]:to[4]] | on_curve, 0.025);
  target += normal_lpdf(sd_offset | 0, 0.15);
  target += normal_lpdf(recruit_sd | 0, 0.2);
  target += normal_lpdf(u[from[7]:to[7]] | 2 * gain - x[5], sqrt(square(1.5 * gain) + 0.04));
  target += normal_lpdf(u[from[8]:to[8]] | 0, 1);
  target += normal_lpdf(u[from[9]:to[9]] | 0, x[9]);
  target += normal_lpdf(u[from[10]:to[11]] | 0, 1);
}

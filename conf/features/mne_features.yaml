# The functions of mne-features, with its default values and its order of columns
# Three edge cases differ on purpose. Of equally near neighbours, as in integer EEG, nonlin_interdep takes the
# earliest, where mne-features takes any. hurst_exp leaves out the equal samples at the start of a stretch,
# since rounding can turn their deviation of 0 into a huge ratio. time_corr and spect_corr are the same in any
# unit, where mne-features does not scale deviations near the machine epsilon.
select:  # any of its aliases, the bivariate ones too, or of our measures
  [mean, variance, std, ptp_amp, skewness, kurtosis, rms, quantile, hurst_exp, app_entropy, samp_entropy,
   decorr_time, pow_freq_bands, hjorth_mobility_spect, hjorth_complexity_spect, hjorth_mobility,
   hjorth_complexity, higuchi_fd, katz_fd, zero_crossings, line_length, spect_entropy, svd_entropy, spect_slope,
   svd_fisher_info, energy_freq_bands, spect_edge_freq, wavelet_coef_energy, teager_kaiser_energy]
pool: null  # any of mean, max and spread, over the channels
preprocess: []
column_order: measure

# Every other alias is the measure of the same name.
aliases:
  variance: {name: var}
  ptp_amp: {name: range}
  skewness: {name: skew}
  kurtosis: {name: pearson_kurtosis}
  hjorth_mobility: {name: hjorth_mobility, prepend_zero: true}
  hjorth_complexity: {name: hjorth_complexity, prepend_zero: true}
  higuchi_fd: {name: higuchi_fd, skip_last: true}
  time_corr: [{name: time_corr}, {name: time_corr_eigenvalue, label: null}]
  spect_corr: [{name: spect_corr}, {name: spect_corr_eigenvalue, label: null}]

branches:
  - decomposition: signal
    windows: 1
    measures: ${...select}

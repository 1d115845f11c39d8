# @package _global_
# For trials locked to an event, transient or steady-state, and for unbalanced classes
defaults:
  - override /features: evoked
  - override /head: logistic

steps:
  - name: parts
    folds: 3
    total: 1
    parts:
      - { columns: "~.*/covariance_", steps: [{ name: tangent_space, mean_rows: 100, exact_up_to: 64 }] }
      - { columns: "time_course_.*high=12" }
      - columns: "time_course_.*high=12"
        steps: [{ name: xdawn, reduce_above: 40 }, { name: tangent_space, mean_rows: 100 }]
        share: 0.1
      - { columns: "time_course_.*high=35", share: 0.1 }
      - { columns: spectral_peaks, steps: [{ name: anova_f, k: 4 }] }
      - { columns: spectral_peaks, steps: [relevance], share: 0.1 }
      - { steps: [standardize] }

head:
  c: 1.0
  class_weight: balanced

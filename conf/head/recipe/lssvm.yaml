# @package head
# An LS-SVM with little regularisation, which suits the bank's many columns
defaults:
  - /head/lssvm@_here_
  - _self_

c: 100.0
code: one_vs_all
max_rows: 4000

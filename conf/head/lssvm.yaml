# Least-squares support vector machine, solved in closed form
name: lssvm
kernel: rbf # exp(−gamma·‖x − y‖²); poly, (gamma·x·y + coef0)^degree; or linear
c: 10.0 # the cost of a margin error; 1 / c is added to the diagonal, and the literature calls it γ
gamma: scale # 1 / (columns × the variance of all training values), or a number such as 1 / σ²
degree: 3
coef0: 1.0
class_weight: null
code: one_vs_one # how classes become binary problems
max_rows: null # the most rows with an exact kernel, and in the model; null is as many as memory_mb holds
centres: 2000 # the size of the approximation through which further rows enter, at most max_rows

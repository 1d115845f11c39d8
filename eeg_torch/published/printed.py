"""The accuracies that the papers print, in percent."""


def read_table(text: str) -> dict[str, dict[str, str]]:
    """Cells by row and then column. The first line names the columns, and a dash is an empty cell."""
    columns, *rows = (line.split() for line in text.strip().splitlines())
    return {
        name: {column: cell for column, cell in zip(columns, cells, strict=True) if cell != "-"}
        for name, *cells in rows
    }


# Al Ghayab et al. 2016, Tables 1 and 2. A row names the values that are kept.
SRS_SFS = read_table("""
          A-E
all       100
<=mean    99.90
>=mean    98.90
>=max     97.20
<=min     99.10
<=mode    97.70
>=median  95.30
<=std     95.60
""")

# Al Ghayab et al. 2018, IET Signal Processing, Table 4: five classes, by output code or head.
OA_PSD = read_table("""
                  periodogram  ar    both
one_vs_one        99.8         100   99.9
all_pairs         99.8         99.9  99.8
one_vs_all        97.7         99.9  98.2
binary_complete   99.6         99.9  99.7
ternary_complete  99.8         100   99.9
ordinal           99.1         99.9  99.3
sparse_random     99.6         100   99.8
dense_random      99.7         99.9  99.7
qda               98.5         99.9  99.2
knn               96.2         100   97.4
""")

# Al Ghayab et al. 2019, Tables 3 and 7, by sub-band.
TQWT = read_table("""
                        1      2      3      4      5
A-E/knn                 100    100    100    100    100
A-E/bagged_trees        99.98  99.98  100    100    100
A-E/svm                 97.6   96.3   96.3   91.1   92.3
B-E/knn                 100    100    100    100    100
B-E/bagged_trees        100    99.98  100    99.97  99.98
B-E/svm                 95.5   94.9   97.6   85.8   89.6
C-E/knn                 100    100    100    100    100
C-E/bagged_trees        100    100    100    100    100
C-E/svm                 99.1   95.8   96.8   85.8   92.3
D-E/knn                 100    100    100    100    100
D-E/bagged_trees        99.97  100    100    100    100
D-E/svm                 97.7   96.4   96.3   91.5   87.2
AB-E/knn                100    100    100    100    100
AB-E/bagged_trees       99.98  100    100    100    99.98
AB-E/svm                92.3   97.4   96.5   92.4   90.2
AB-CD-E/knn             100    100    100    100    100
AB-CD-E/bagged_trees    99.82  99.77  99.92  99.67  99.76
AB-CD-E/svm             55.02  57.32  50.66  50.22  48.95
A-B-C-D-E/knn           100    100    100    100    100
A-B-C-D-E/bagged_trees  99.85  99.83  99.82  99.86  99.82
A-B-C-D-E/svm           45.71  49.63  47.6   49.55  47.12
F-N/knn                 100    100    100    100    100
F-N/bagged_trees        99.97  100    100    99.99  100
F-N/svm                 92.47  97.0   97.35  96.57  95.65
""")

# Al Ghayab et al. 2018, Soft Computing, Tables 3 to 9, a row each: accuracy/γ/σ² of the LS-SVM.
FFT_INFOGAIN = read_table("""
     gamma        beta           alpha         theta          delta          mean
A-E  98.60/1/1e5  100/1/1e3      100/1/1e3     100/1/1e3      99.02/1/1e3    99.52
B-E  97.27/1/1e5  100/1/1e3      100/1/1e3     100/1/1e3      98.97/1/1e4    99.25
C-E  96.34/1/1e3  100/1/1e3      100/1/1e3     100/1/1e3      100/1/1e3      99.27
D-E  98.68/1/1e5  100/1/1e3      100/1/1e3     100/1/1e3      99.08/1e4/1e3  99.55
B-C  95.62/1/1e2  69.54/1e3/1e3  91.47/1/10    83.86/1/1e2    91.26/10/10    86.35
A-D  78.10/1/1e3  88.32/1/1e2    78.23/10/1e2  75.91/1e2/1e2  80.57/10/10    80.23
A-B  71.47/1/1e3  95.05/1/1e3    100/1/1e3     87.16/1/1e2    99.71/10/1e3   90.68
""")

# The same tables.
DWT_INFOGAIN = read_table("""
     gamma          beta          alpha          theta          delta          mean
A-E  66.78/1e2/1e3  62.34/1e2/10  82.35/1/10     91.78/1/1      88.42/1/1e2    78.33
B-E  61.78/1e4/1e3  60.51/1e2/10  82.29/1e2/1e2  91.42/1/1      90.75/1/1e2    77.35
C-E  80.39/1e2/1e2  75.38/1e2/10  91.21/10/1     89.39/1/1      77.61/1/1      82.80
D-E  79.95/1e4/1e2  86.56/1e2/10  100/1e2/1e2    99.35/10/1e2   99.37/1e3/1e3  93.05
B-C  79.43/1e4/1e3  82.53/10/10   88.11/10/10    81.15/10/1e2   84.14/1/10     83.07
A-D  80.98/1e2/1e2  68.87/10/10   68.96/10/1e2   71.73/1e2/1e4  72.39/10/10    72.59
A-B  99.69/1e2/1e3  82.99/10/10   82.89/0.5/10   74.82/1/1e2    73.33/10/1e2   82.74
""")

# Zarei et al. 2019, Table 4.
DP_PCA = read_table("""
           forest  knn    svm    c45
A-B-C-D-E  99.85   98.31  96.11  94.27
""")

# Varshney 2018, Table 4.2: the forest, by epoch length. Its Table 4.3 has 98.4 for ABCD-E at 4000.
ITERATIVE_FILTERING = read_table("""
      AB-CD-E  A-D-E  A-E   ABCD-E  D-E
4000  98.0     98.0   99.5  98.6    96.0
2000  98.0     97.6   99.5  98.4    96.0
1000  96.0     97.0   99.5  98.4    96.0
500   93.2     97.0   98.0  96.8    93.5
""")

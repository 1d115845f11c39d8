"""The sweep of 37 wavelets x 3 levels with k-NN on Bonn, in windows of 512 samples, from a cold cache.

python -m benchmarks.sweep BONN [hydra/launcher=joblib]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import argument_parser, hardware

_BIORTHOGONAL = "1.1 1.3 1.5 2.2 2.4 2.6 2.8 3.1 3.3 3.5 3.7 3.9 4.4 5.5"
WAVELETS = [
    *(f"db{order}" for order in range(1, 11)),
    *(f"bior{orders}" for orders in _BIORTHOGONAL.split()),
    *(f"coif{order}" for order in range(1, 6)),
    *(f"sym{order}" for order in range(2, 9)),
    "dmey",
]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("bonn", type=Path, help="the folder of the Bonn set")
    parser.add_argument("overrides", nargs="*")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        command = [
            *(sys.executable, "-m", "eeg_torch", "train", "-m", "data=bonn", f"data.root={options.bonn}"),
            *("window.samples=512", "head=knn", "features=dwt", "features.levels=1,2,3"),
            f"features.wavelet={','.join(WAVELETS)}",
            *(f"device={options.device}", f"cache.dir={scratch}/cache", f"out={scratch}/sweep"),
        ]
        start = time.perf_counter()
        subprocess.run([*command, *options.overrides], check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        jobs = len(list(Path(scratch).glob("sweep/*/metrics.json")))
    print(f"{hardware(options.device)}. {jobs} jobs in {seconds:.0f} s, start-up and ranking included.")


if __name__ == "__main__":
    main()

"""Print the benchmarks' figures: all of them, or those named, as in ``run.py lda``.

Each ``bench_*.py`` has a generator ``figures()``, and runs in a process of its own.
"""

import importlib
import subprocess
import sys
import warnings
from pathlib import Path

HERE = Path(__file__).parent


def main(names):
    warnings.filterwarnings("ignore", "tau = .* keeps nearly every direction")
    if len(names) == 1:
        print(f"\n[{names[0]}]", flush=True)
        for figure in importlib.import_module(f"bench_{names[0]}").figures():
            print(figure, flush=True)
        return 0
    names = names or sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    return max(subprocess.run([sys.executable, __file__, name]).returncode for name in names)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

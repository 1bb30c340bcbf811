"""`make bench`, or `make bench ONLY="topic memory"`: speed and memory, as ratios within one run."""

import sys

from benchmarks import arrays, live, memory, topic, workers

BENCHMARKS = {
    module.__name__.split(".")[-1]: module for module in (topic, arrays, workers, memory, live)
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n## {name}", flush=True)
    BENCHMARKS[name].main()

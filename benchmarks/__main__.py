"""`make bench`, or `make bench ONLY="topic memory"`: speed, memory and accuracy on streams."""

import sys

from benchmarks import arrays, live, memory, streams, topic, workers

BENCHMARKS = {
    module.__name__.split(".")[-1]: module
    for module in (topic, arrays, workers, memory, live, streams)
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n## {name}", flush=True)
    BENCHMARKS[name].main()

"""The 29 M-link graph on a standalone cluster, with 2 GB for each executor and 1 GB for the driver.

python benchmarks/cluster_memory.py [NODES]
"""

import sys

from on_cluster import on_cluster

if __name__ == "__main__":
    run = on_cluster(int(sys.argv[1]) if sys.argv[1:] else 3_000_000)
    executor, driver = run.executor / 2**30, (run.cost.jvm + run.cost.python) / 2**30
    print(
        f"{run.cost.seconds:.0f} s. Peak memory with Python: {executor:.2f} GB an executor, {driver:.2f} GB the driver."
    )
    sys.exit(executor > 2 or driver > 1)

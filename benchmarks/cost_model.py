"""What `fr` costs on a cluster: a line through two graphs, checked on a larger one, and carried on.

python benchmarks/cost_model.py [NODES]    # the size to check; by default 3 million
"""

import sys

import numpy as np
from on_cluster import on_cluster

FITTED = (300_000, 1_000_000)

if __name__ == "__main__":
    runs = [on_cluster(nodes) for nodes in (*FITTED, int(sys.argv[1]) if sys.argv[1:] else 3_000_000)]
    links, costs = [run.links for run in runs], np.array([(run.work, run.shuffled, run.copy) for run in runs])
    slopes, fixed = np.polyfit(links[:2], costs[:2], 1)
    print(f"Task seconds = {fixed[0]:.0f} + {slopes[0] * 1e6:.2f} a million links.")
    print(f"Bytes for each link: {slopes[1]:.0f} shuffled, {slopes[2]:.0f} in each machine's copy.\n")
    print("| Links | | Task seconds | GB shuffled | GB for each machine |\n|--:|---|--:|--:|--:|")
    rows = [(count, "measured", cost) for count, cost in zip(links, costs, strict=True)]
    rows += [(count, "model", fixed + count * slopes) for count in (links[-1], 10**9, 10**10)]
    for count, how, (seconds, shuffled, copy) in rows:
        print(f"| {count / 1e6:,.1f} M | {how} | {seconds:,.0f} | {shuffled / 1e9:,.2f} | {copy / 1e9:,.2f} |")

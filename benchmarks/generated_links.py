"""Count the generated links on which an invariance or an ordering fails by more than 1e-3.

python benchmarks/generated_links.py [FIRST_SEED] [END_SEED]
"""

import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from core.links import FILTERS, comparisons, link

first, end = map(int, sys.argv[1:] or (0, 300))
tried, failed = Counter(), Counter()
for seed in range(first, end):
    for name, rate, other in comparisons(seed):
        tried[name] += 1
        if rate > other + 1e-3:
            failed[name] += 1
            case = (seed, *link(seed), FILTERS[seed % len(FILTERS)])
            print(*case, name, f"{rate:.5f} against {other:.5f}", flush=True)
for name, count in tried.items():
    print(f"{name}: {failed[name]} of {count}")

"""The processor time of `assess`, beside that of finding the design. Each is a median of three."""

import statistics
import time

import switchopt as so
from switchopt import networks

RING, DROP = networks.ring(), networks.delay(3, "packet_drop")
DESIGNS = {
    "`design`, ring, L = 1.6": lambda: so.design(RING, L=1.6),
    "`design`, loss of 0.1": lambda: so.design(networks.loss(0.1), L=10),
    "`design`, unrestricted, H = 64": lambda: so.design(networks.delay(64), L=10),
    "`synthesize`, ring, L = 1.6, order 0": lambda: so.synthesize(RING, L=1.6),
    "`synthesize`, ring, L = 1.6, order 2": lambda: so.synthesize(RING, L=1.6, filter_order=2),
    "`synthesize`, packet drop, H = 3, order 2": lambda: so.synthesize(DROP, L=10, filter_order=2),
    "`synthesize`, unrestricted, H = 3, order 0": lambda: so.synthesize(networks.delay(3), L=10),
}


def timed(work, *arguments):
    times = []
    for _ in range(3):
        started = time.process_time()
        result = work(*arguments)
        times.append(time.process_time() - started)
    return statistics.median(times), result


so.assess(so.design(networks.none(), L=2))  # loads the libraries and the compiled kernels
print("| Design | Seconds | `assess` | Ratio |\n|---|---|---|---|")
for name, make in DESIGNS.items():
    own, result = timed(make)
    assessing, _ = timed(so.assess, result)
    print(f"| {name} | {own:.2f} | {assessing:.2f} | {assessing / own:.1f} |", flush=True)

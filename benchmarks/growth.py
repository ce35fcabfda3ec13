"""How the time and memory of one point grow, beside the estimate that packs jobs.

Each point runs in a new process, so its peak memory includes the interpreter and the libraries.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

import switchopt as so
from switchopt.methods.cost import estimate
from switchopt.options import Options
from switchopt.sdp.backends import warm_up

L = 10.0
POINTS = [
    *(("synthesis", "unrestricted", H, {}) for H in (0, 3, 5, 7, 10)),
    *(("synthesis", "packet_drop", H, {}) for H in (5, 10, 20, 64)),
    ("synthesis", "packet_drop", 10, {"filter_order": 3}),
    *(("synthesis", "unrestricted", 3, {"filter_order": order}) for order in (1, 3, 6)),
    ("synthesis", "unrestricted", 5, {"filter_order": 3}),
    ("synthesis", "unrestricted", 3, {"filter_order": 4, "filter": "scheduled"}),
    ("synthesis", "unrestricted", 5, {"controller": "mode"}),
    ("synthesis", "unrestricted", 2, {"controller": "mode", "filter_order": 2}),
    *(("analysis", "unrestricted", H, {"filter_order": 3}) for H in (0, 5, 10)),
    ("tuning", "packet_drop", 3, {"filter_order": 2}),
    ("design", "unrestricted", 64, {}),
]


def row(task: str, logic: str, H: int, options: dict) -> str:
    network = so.networks.delay(H, logic)
    method = so.algorithms.nesterov(1, L * (H + 1) ** 2) if task == "analysis" else None
    so.synthesize(so.networks.none(), L=L)  # loads the libraries and the compiled kernels
    started = time.process_time()
    if task == "synthesis":
        result = so.synthesize(network, L=L, **options)
    elif task == "design":
        result = so.design(network, L=L)
    elif task == "analysis":
        result = so.analyze(method, network, L=L, **options)
    else:
        result = so.tune("momentum", network, L=L, **options)
    seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    cost = estimate(task, network, Options(**options), method)
    others = ", ".join(f"{key}: {value}" for key, value in options.items() if key != "filter_order")
    cells = [
        f"{task}, {others}" if others else task,
        *(logic, H, options.get("filter_order", 0), f"{result.rho:.5f}"),
        *(f"{seconds:.3g}", f"{cost.seconds:.3g}", f"{megabytes:.0f}", f"{cost.megabytes:.0f}"),
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    print("| Task | Logic | H | Order | Rate | Seconds | Estimated | MB | Estimated |")
    print("|---" * 9 + "|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        pool.submit(warm_up).result()
        for point in POINTS:
            print(pool.submit(row, *point).result(), flush=True)


if __name__ == "__main__":
    main()

"""The tables of docs/results.md: certified rates beside published ones and the floors."""

from collections.abc import Iterable

import switchopt as so

RING = so.networks.ring()
RING_WITHOUT_LOOPS = so.Network(RING.modes, [(a, b) for a, b in RING.edges if a != b])


def table(head: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n| {head} |\n" + "|---" * (head.count("|") + 1) + "|")
    for row in rows:
        cells = (f"{cell:.5f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def rate(network: so.Network, L: float, order: int = 0, **options: str) -> float:
    return so.synthesize(network, L=L, filter_order=order, **options).rho


def limit(order: int = 0, **options: str) -> str:
    """The largest L with a certified rate below 1 on the ring, by bisection."""
    low, high = 1.0, 17.0
    while high - low > 0.001 * high:
        L = (low + high) / 2
        low, high = (L, high) if rate(RING, L, order, **options) < 1 else (low, L)
    return f"{low:.2f}"


def published() -> Iterable[list[object]]:
    yield ["L = 1.6, order 0", "0.8944", rate(RING, 1.6, controller="mode"), rate(RING, 1.6)]
    steps = so.synthesize(RING, L=1.6, filter_order=3, controller="mode", method="alternation")
    default = rate(RING, 1.6, 3)
    yield ["L = 1.6, order 3, alternation", "0.8913", steps.rho, default]
    yield ["The alternation's steps", "", ", ".join(f"{rho:.5f}" for rho in steps.history), ""]
    yield ["L = 1.6, order 3, search", "", rate(RING, 1.6, 3, controller="mode"), default]
    yield ["Largest L, common storage", "1.660", limit(controller="common"), ""]
    yield ["Largest L, order 0", "3.360", limit(controller="mode"), limit()]
    yield ["Largest L, order 3", "", "", limit(3)]
    for name, network, theirs in [("", RING, 0.9493), (", no loops", RING_WITHOUT_LOOPS, 0.7028)]:
        yield [f"L = 2{name}", str(theirs), rate(network, 2, controller="mode"), rate(network, 2)]


def delay(logic: str, H: int, L: float, order: int) -> list[object]:
    network = so.networks.delay(H, logic)
    best = so.synthesize(network, L=L, filter_order=order, filter="scheduled")
    rates = [rate(network, L), rate(network, L, order), best.rho, best.floor]
    return [logic, H, L, order, *rates, f"{best.rho - best.floor:.1e}"]


def main() -> None:
    table("Ring | Published | Mode-scheduled | Default", published())
    cases = [("packet_drop", H, L, H + 1) for L in (2, 10, 100) for H in (1, 2, 3, 4)]
    cases += [("unrestricted", H, 10, order) for H, order in [(1, 4), (2, 3), (2, 6), (3, 6)]]
    head = "Logic | H | L/m | Order | No filter | Fixed | Scheduled | Floor | Gap"
    table(head, (delay(*case) for case in cases))
    after = so.networks.delay(2, "packet_drop", "after")
    rates = [rate(after, 7, filter=kind) for kind in ("fixed", "scheduled")]
    table("Packet drop after the oracle, H = 2, L/m = 7 | Fixed | Scheduled", [["order 0", *rates]])


if __name__ == "__main__":
    main()

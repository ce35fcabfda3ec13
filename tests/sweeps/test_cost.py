"""The estimate's orders of magnitude. benchmarks/growth.py sets it beside measured times."""

import switchopt as so
from switchopt.methods.cost import assessment_cost, estimate
from switchopt.options import Options

LAPTOP_MEGABYTES = 16_000


def cost(task, network, assess=False, **options):
    return estimate(task, network, Options(**options), assess=assess)


def test_at_the_longest_delay_only_what_keeps_every_state_is_hopeless():
    drop, free = so.networks.delay(64, "packet_drop"), so.networks.delay(64)
    assert "GB of memory" in cost("synthesis", free).shortage(LAPTOP_MEGABYTES)
    for easy in (cost("synthesis", drop), cost("design", free, assess=True)):
        assert not easy.shortage(LAPTOP_MEGABYTES)
        assert easy.seconds < 60
    assert cost("synthesis", drop, controller="mode").seconds > 3600


def test_each_option_that_adds_work_adds_to_the_estimate():
    ring = so.networks.ring()
    for task, less, more in [
        ("synthesis", {}, {"memory": 3}),
        ("synthesis", {}, {"assess": True}),
        ("design", {}, {"rate": 0.9}),
        ("analysis", {"filter_order": 2}, {"filter_order": 2, "filter": "full"}),
        ("analysis", {}, {"filter": "auto"}),
    ]:
        assert cost(task, ring, **less).seconds < cost(task, ring, **more).seconds


def test_a_paced_design_is_assessed_at_the_cost_of_its_inner_method():
    link = so.networks.delay(5)
    paced = assessment_cost(so.design(link, L=10))
    assert paced.seconds < cost("synthesis", link, assess=True).seconds / 5

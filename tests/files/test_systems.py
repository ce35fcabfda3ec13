import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import switchopt as so
from switchopt.files.descriptions import algorithm_from, network_from

DROP = so.networks.delay(1, "packet_drop")
WHOLE = "modes: [[[0,0,1],[0,0,1],[0,1,0]], [[0,0,1],[1,0,0],[0,1,0]]]\n"
NAMED = "modes:\n- {B2: 1, D12: 1, D21: 1, A: 0}\n- {B2: 1, C1: 1.0, D21: 1e0}\n"
EDGES = "edges: [[0, 0], [0, 1], [1, 0]]\n"
DESCENT = "A: 1, B: -0.1, C: 1"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "my link.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "my link.yaml"

    return write


@pytest.mark.parametrize(
    "text",
    [
        WHOLE + EDGES,
        NAMED + EDGES + "name: drops\ndescription: at most one in a row",
        NAMED.lower() + "Adjacency: [[true, true], [true, false]]",
        NAMED + "adjacency: [[0.9, 0.1], [1, 0]]",
        WHOLE + "count-from: 1\nedges: [[1, 1], [1, 2.0], [2, 1]]",
        "network: delay\ndelay_bound: 1\nlogic: Packet-Drop",
        json.dumps(DROP.to_dict()),
        json.dumps({"network": DROP.to_dict()}),
    ],
)
def test_ways_to_write_one_network(file, text):
    assert so.load_network(file(text)) == DROP


def test_an_adjacency_matrix_leads_from_row_to_column(file):
    assert so.load_network(file(WHOLE + "adjacency: [[0, 1], [0, 1]]")).edges == ((0, 1), (1, 1))


def test_short_forms(file):
    assert so.load_network(file("D12: 1\nD21: 1")) == so.networks.none()
    assert so.load_network(file("modes: [[0, 1], [1, 0]]")) == so.networks.none()
    assert so.load_network(file(NAMED + "edges: all")) == so.networks.delay(1)
    assert so.load_network(file("network: ring")) == so.networks.ring()
    both = so.networks.delay(2, placement="both", min_delay=1)
    assert so.load_network(file("{delay_bound: 2, min_delay: 1, placement: both}")) == both


def test_a_lone_zero_has_any_size(file):
    network = so.load_network(file("{A: 0, B2: [[1, 0], [0, 1]], C1: [1, 1], D12: 0, D21: 1}"))
    assert (network.states, network.inputs, network.outputs) == (2, 2, 1)
    assert so.load_algorithm(file("{A: [[1, 0], [0, 1]], B: 0, C: [1, 0]}")).states == 2


def test_vector_channels_are_sized_by_their_blocks(file):
    network = so.load_network(file("{A: 0, B1: 1, D12: [1, 0.5], C2: [0, 1], D21: [1, 0], D22: 0}"))
    assert (network.inputs, network.outputs) == (2, 2)
    assert network.modes[0].tolist() == [[0, 1, 0, 0], [0, 0, 1, 0.5], [0, 1, 0, 0], [1, 0, 0, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WHOLE + "edges: [[1, 1], [1, 2], [2, 1]]", "from 0 or from 1"),
        (WHOLE + EDGES + "count_from: 1", "from 1 to 2"),
        (WHOLE + "edges: [[1, 2]]\ncount_from: 1", "mode 2 has no successor"),
        (WHOLE + "edges: [[0, 1]]", "mode 1 has no successor"),
        (WHOLE + "edges: [[0, 1], [1, 2]]", "does not exist"),
        (WHOLE + "edges: [[true, true], [true, false]]", "under adjacency"),
        (WHOLE + "adjacency: [[1, 1, 0], [1, 0, 0]]", "2 by 2"),
        (WHOLE + EDGES + "adjacency: [[1, 1], [1, 0]]", "not both"),
        (WHOLE, "graph is missing"),
        (WHOLE + "egdes: all", "did you mean 'edges'"),
        (NAMED.replace("D12", "D112") + EDGES, "mode 0: .*did you mean 'D1.'"),
        (NAMED.replace("A: 0", "D11: 1") + EDGES, "algebraic loop"),
        (NAMED.replace("C1: 1.0", "A: 1, C1: [1, 0]") + EDGES, "mismatched sizes: C1 of mode 1"),
        (NAMED.replace("A: 0", "A: .nan") + EDGES, "NaN"),
        (NAMED.replace("A: 0", "A: '0,5'") + EDGES, "A of mode 0 must hold real numbers"),
        (NAMED.replace("D21: 1e0", "D21: ") + EDGES, "mode 1: D21 is blank"),
        ("network: delay", "delay_bound"),
        ("network: ring\ndelay_bound: 2", "does not apply"),
        ("- 1", "mapping"),
    ],
)
def test_refused_networks(file, text, cause):
    with pytest.raises(so.InputError, match=f"my link.yaml: .*{cause}"):
        so.load_network(file(text))


@pytest.mark.parametrize(
    "text",
    [
        f"{{{DESCENT}}}",
        f"edges: [{{{DESCENT}, D: [[0]], mode: null}}]",
        f"{{count_from: 1, nodes: 1, edges: [{{source: 1, target: 1, {DESCENT}}}]}}",
        "algorithm: Gradient-Descent\nstep: 1e-1",
    ],
)
def test_ways_to_write_one_algorithm(file, text):
    assert so.load_algorithm(file(text)) == so.algorithms.gradient_descent(step=0.1)


def test_an_algorithm_with_a_step_for_each_mode(file):
    listed = so.load_algorithm(file(f"modes: [{{{DESCENT}}}, {{A: 1, B: 0, C: 1}}]"))
    assert [(edge.mode, edge.B.item()) for edge in listed.edges] == [(0, -0.1), (1, 0)]
    edges = f"edges: [{{mode: 1, {DESCENT}}}, {{mode: 2, A: 1, B: 0, C: 1}}]\n"
    assert so.load_algorithm(file(edges + "count_from: 1")) == listed
    assert so.load_algorithm(file(edges + "count_from: 0")) != listed
    with pytest.raises(so.InputError, match="from 0 or from 1"):
        so.load_algorithm(file(edges))


def test_python_control_systems():
    control = pytest.importorskip("control")
    ring = so.networks.ring()
    systems = [control.ss(P[:2, :2], P[:2, 2:], P[2:, :2], P[2:, 2:], dt=0.1) for P in ring.modes]
    assert so.networks.from_control(systems, ring.edges) == ring
    lag = control.ss(0.5, [[0, 1]], [[0.5], [0]], [[0, 0], [1, 0]], dt=True)
    assert so.networks.from_control(lag).modes[0].tolist() == [[0.5, 0, 1], [0.5, 0, 0], [0, 1, 0]]
    for bad, cause in [
        (control.ss(lag.A, lag.B, lag.C, lag.D), "continuous"),
        (control.tf([1], [1, 0], dt=True), "state-space"),
        (control.ss(0.5, 1, 1, 0, dt=True), "inputs"),
        (systems, "edges"),
    ]:
        with pytest.raises(so.InputError, match=cause):
            so.networks.from_control(bad)


KEYS = "modes edges adjacency count_from states labels nodes source target mode network step"
WORDS = st.sampled_from([*KEYS.split(), *"ABCD", "B2", "C1", "D12", "algorithm", "delay_bound"])
JUNK = st.recursive(
    st.sampled_from([None, True, 0, 1, 2, -1, 0.5, 1e308, 10**400, np.nan, "all", "ring", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)
SOUND = [
    (network_from, DROP.to_dict()),
    (network_from, {"modes": [{"A": 0, "B2": 1, "D12": [1], "D21": 1}], "adjacency": [[1]]}),
    (network_from, {"network": "delay", "delay_bound": 1, "logic": "constant"}),
    (algorithm_from, so.algorithms.nesterov(1, 2).to_dict()),
    (algorithm_from, {"modes": [{"A": 1, "B": 1, "C": 1}]}),
    (algorithm_from, {"algorithm": "nesterov", "m": 1, "L": 2}),
]


def damage(value, draw):
    """Replace or add one entry, at any depth."""
    if not isinstance(value, list | dict) or not value or draw(st.integers(0, 4)) == 0:
        return value | {draw(WORDS): draw(JUNK)} if type(value) is dict and value else draw(JUNK)
    copy = value.copy()
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy[key] = damage(value[key], draw)
    return copy


@settings(derandomize=True, max_examples=600, deadline=None)
@given(st.sampled_from(SOUND), st.data())
def test_any_description_gives_a_system_or_a_message(case, data):
    read, sound = case
    try:
        system = read(damage(sound, data.draw))
    except so.InputError as error:
        assert "\n" not in str(error)
    else:
        assert read(system.to_dict()) == system

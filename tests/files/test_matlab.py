from itertools import product
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import switchopt as so
from switchopt import limits

RING = so.networks.ring()
ADJACENCY = np.eye(4) + np.roll(np.eye(4), 1, axis=1)
BLOCKS = [RING.blocks(mode)._asdict() for mode in RING.labels]
# Files that MATLAB itself wrote come with SciPy.
SAMPLES = sorted((Path(scipy.io.__file__).parent / "matlab/tests/data").glob("*.mat"))


def cells(values, shape=(1, -1)):
    array = np.empty(len(values), dtype=object)
    for index, value in enumerate(values):
        array[index] = value
    return array.reshape(shape)


def structs(records):
    return np.array([tuple(r.values()) for r in records], dtype=[(k, object) for k in records[0]])


@pytest.fixture
def mat(tmp_path):
    def write(**variables):
        scipy.io.savemat(tmp_path / "link.mat", variables, do_compression=True)
        return tmp_path / "link.mat"

    return write


MODES = {
    "cell row": {"modes": cells(RING.modes)},
    "cell column": {"modes": cells(RING.modes, (-1, 1))},
    "stack": {"modes": np.dstack(RING.modes)},
    "sparse": {"modes": cells([scipy.sparse.csc_array(P) for P in RING.modes])},
    "struct array": {"modes": structs(BLOCKS)},
    "cell of structs": {"modes": cells(BLOCKS)},
    "cells of nine blocks": {"modes": cells([cells([*P.values()], (3, 3)) for P in BLOCKS])},
    "a stack per block": {key: np.dstack([P[key] for P in BLOCKS]) for key in BLOCKS[0]},
    "cells, and shared blocks": {key: cells([P[key] for P in BLOCKS]) for key in BLOCKS[0]}
    | {"B2": BLOCKS[0]["B2"], "D11": np.zeros((0, 0))},
}
GRAPHS = {
    "logical": {"adjacency": ADJACENCY.astype(bool)},
    "sparse logical": {"adjacency": scipy.sparse.csc_array(ADJACENCY.astype(bool))},
    "from 1": {"edges": np.array(RING.edges) + 1.0, "count_from": 1.0},
    "from 0": {"edges": np.array(RING.edges, dtype=np.uint8)},
    "cell of pairs": {"edges": cells([np.array([edge], dtype=float) for edge in RING.edges])},
}


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("modes", MODES)
def test_the_ring_as_matlab_users_store_it(mat, modes, graph):
    variables = MODES[modes] | GRAPHS[graph]
    assert so.load_network(mat(**variables, ans=1j, note="from the lab", k=3)) == RING
    assert so.load_network(mat(net=variables, other={"x": 1})) == RING


def test_single_modes_built_in_networks_and_algorithms(mat):
    assert so.load_network(mat(modes=np.array([[0, 1], [1, 0]]))) == so.networks.none()
    link = so.load_network(mat(delay_bound=2.0, logic="packet_drop"))
    assert link == so.networks.delay(2, "packet_drop")
    assert so.load_algorithm(mat(A=1, B=-0.1, C=1)) == so.algorithms.gradient_descent(step=0.1)
    scheduled = so.load_algorithm(mat(A=1, B=cells([-0.1, 0]), C=1))
    assert [(edge.mode, edge.B.item()) for edge in scheduled.edges] == [(0, -0.1), (1, 0)]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        (MODES["stack"] | {"edges": np.array(RING.edges) + 1}, "from 0 or from 1"),
        (MODES["stack"] | {"edges": ADJACENCY}, "under adjacency"),
        (MODES["stack"] | {"adjacency": ADJACENCY * 1j}, "real numbers"),
        ({"D12": np.zeros((1, 1, 2)), "D21": np.zeros((1, 1, 3))}, "mismatched sizes"),
        ({"D12": 1, "D21": 1, "net": MODES["stack"]}, "in its top level and net"),
        ({"A": 0, "B": 1, "C1": 1, "D21": 1}, "give B1, B2"),
        ({"plant": dict.fromkeys("ABCD", np.eye(2))}, "give B1, B2"),
        ({"P": np.eye(3), "G": 1}, "named modes.*G, P"),
        ({"modes": scipy.io.matlab.MatlabObject(structs([{"a": 1}]), "ss")}, "ssdata"),
    ],
)
def test_refusals(mat, variables, cause):
    with pytest.raises(so.InputError, match=f"link.mat: .*{cause}"):
        so.load_network(mat(**variables))


def test_unrelated_variables_never_stand_in_the_way(mat, monkeypatch):
    deep = 1
    for _ in range(limits.NESTING + 2):
        deep = cells([deep])
    others = {
        "recording": np.zeros((300, 300)),
        "deep": deep,
        "system": scipy.io.matlab.MatlabObject(structs([{"a": 1}]), "ss"),
        "big_sparse": scipy.sparse.eye_array(5000).tocsc(),
        "plant": dict.fromkeys("ABCD", 1),
        "histogram": {"edges": np.arange(5.0)},
        "labels": cells(["fast", "slow"]),
        "network": "lab",
        "logic": 1,
        "format": "long",
        "A": np.eye(7),
    }
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    ring = MODES["stack"] | GRAPHS["logical"]
    assert so.load_network(mat(**others, **ring)) == RING
    assert so.load_network(mat(**others, net=ring, edges=np.arange(5.0))) == RING
    descent = so.load_algorithm(mat(A=1, B=-0.1, C=1, edges=np.arange(5.0), net=ring))
    assert descent == so.algorithms.gradient_descent(0.1)


@pytest.mark.skipif(not SAMPLES, reason="this SciPy has no sample files")
def test_a_network_is_found_beside_variables_that_matlab_wrote(mat):
    path = mat(**MODES["stack"], **GRAPHS["logical"])
    ring, tried = path.read_bytes(), 0
    for sample in SAMPLES:
        content = sample.read_bytes()
        if sample.name.startswith("test") and content[124:128] == ring[124:128]:
            path.write_bytes(content + ring[128:])
            assert so.load_network(path) == RING, sample.name
            tried += 1
    assert tried > 30


def test_probabilities_and_a_prox(mat):
    T = ADJACENCY / 2
    for given in (T, scipy.sparse.csc_array(T)):
        link = so.load_network(mat(**MODES["stack"], probabilities=given))
        assert link == RING.with_probabilities(T)
    assert so.load_network(mat(loss_probability=0.1, burst=2)) == so.networks.loss(0.1, 2)
    method = so.load_algorithm(mat(A=0, B=0, C=1, prox={"step": 0.1, "C": 1, "D": -0.1, "B": 1}))
    assert method == so.algorithms.proximal_gradient(step=0.1)


def test_a_state_space_system_is_asked_for_its_blocks():
    with pytest.raises(so.InputError, match="give B1, B2"):
        so.load_network(Path(__file__).parents[1] / "cases" / "abcd_network.mat")


def test_other_formats_and_oversized_content(mat, monkeypatch):
    path = mat(modes=np.zeros((300, 300)))
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(so.InputError, match="unpacked"):
        so.load_network(path)
    for start in (b"MATLAB 7.3 MAT-file, Platform: GLNXA64", b"# Created by Octave 8.4.0"):
        path.write_bytes(start.ljust(600))
        with pytest.raises(so.InputError, match="-v7"):
            so.load_network(path)


@pytest.mark.skipif(not SAMPLES, reason="this SciPy has no sample files")
def test_unrelated_files_from_matlab_get_a_message():
    for path in SAMPLES:
        with pytest.raises(so.InputError, match=path.name):
            so.load_network(path)


@pytest.mark.slow
def test_no_changed_byte_crashes_the_reader(tmp_path):
    path, refused = tmp_path / "link.mat", 0
    link = {"modes": cells([{"D12": 1, "D21": 1}]), "name": "link"}
    scipy.io.savemat(path, link | {"adjacency": scipy.sparse.csc_array([[1.0]])})
    content = path.read_bytes()
    for place, byte in product(range(128, len(content)), (b"\0", b"\x0e", b"\xff")):
        path.write_bytes(content[:place] + byte + content[place + 1 :])
        try:
            so.load_network(path)
        except so.InputError:
            refused += 1
    assert refused > 500


def test_damaged_compressed_files_get_a_message(mat):
    path, rng = mat(**MODES["struct array"], **GRAPHS["sparse logical"]), np.random.default_rng(0)
    content = path.read_bytes()
    for place in rng.integers(128, len(content), 50):
        for damaged in (content[:place], content[:place] + b"\xa5\x5a" + content[place + 2 :]):
            path.write_bytes(damaged)
            with pytest.raises(so.InputError, match=r"link\.mat"):
                so.load_network(path)

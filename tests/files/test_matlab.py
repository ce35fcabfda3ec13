from functools import cache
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
        ({"A": np.zeros((1, 1, 2)), "B1": np.zeros((1, 1, 3))}, "mismatched sizes"),
        ({"A": 1, "net": MODES["stack"]}, "both at its top level and in the struct net"),
        ({"P": np.eye(3), "G": 1}, "named modes.*P, G"),
        ({"modes": scipy.io.matlab.MatlabObject(structs([{"a": 1}]), "ss")}, "ssdata"),
    ],
)
def test_refusals(mat, variables, cause):
    with pytest.raises(so.InputError, match=f"link.mat: .*{cause}"):
        so.load_network(mat(**variables))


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


@cache
def results():
    return [
        so.synthesize(so.networks.none(), L=3),
        so.synthesize(so.networks.delay(2, "constant"), L=3, filter_order=1),
        so.synthesize(RING, L=1.6, controller="mode", method="alternation", filter_order=1),
        so.analyze(
            so.algorithms.gradient_descent(step=0.1), so.networks.none(), L=3, filter_order=1
        ),
        so.tune("gradient_descent", so.networks.delay(1), L=3),
        so.Result(RING, 1.0, 2.0, failure="failed", message="réseau"),
    ]


@pytest.mark.parametrize("suffix", [".json", ".mat"])
@pytest.mark.parametrize("index", range(6))
def test_saved_results_and_their_parts_read_back_exactly(tmp_path, index, suffix):
    result, path = results()[index], tmp_path / f"new folder/result{suffix}"
    so.save(result, path)
    assert so.load(path).to_dict() == result.to_dict()
    assert so.load_network(path) == result.network
    if result.certificate:
        assert so.load_algorithm(path) == result.algorithm
        for part, load in [
            (result.certificate, so.load),
            (result.algorithm, so.load_algorithm),
            (result.network, so.load_network),
        ]:
            so.save(part, path)
            assert load(path) == part


def test_matlab_sees_structs_and_cells(tmp_path):
    result = results()[2]
    so.save(result, tmp_path / "ring.mat")
    seen = scipy.io.loadmat(tmp_path / "ring.mat", struct_as_record=False)
    assert seen["rho"] == result.rho
    assert np.array_equal(seen["algorithm"][0, 0].edges[0, 3].A, result.algorithm.edges[3].A)
    assert np.array_equal(seen["certificate"][0, 0].storage[0, 2], result.certificate.storage[2])

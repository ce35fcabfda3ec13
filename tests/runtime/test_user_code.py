"""The optimizer on other libraries' arrays, as equations, and as compiled C."""

import ctypes
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import switchopt as so
from switchopt.cli import main
from switchopt.runtime.equations import equations

STARTUP = Path(__file__).parents[1] / "cases" / "startup-mode-certificate.json"


@cache
def descent():
    return so.analyze(so.algorithms.gradient_descent(step=0.25), so.networks.none(), L=4)


def minimize(optimizer, gradient):
    for _ in range(100):
        optimizer.step(0, gradient(optimizer.peek(0)))
    return optimizer.peek(0)


@pytest.mark.parametrize("library", ["numpy", "jax.numpy", "torch"])
@pytest.mark.parametrize("precision", ["float32", "float16"])
def test_arrays_keep_their_type_only_if_asked(library, precision):
    xp = pytest.importorskip(library)
    x0 = xp.zeros(3, dtype=getattr(xp, precision))
    kept = minimize(so.Optimizer(descent(), x0, keep_type=True), lambda z: 2 * (z - 3))
    assert (type(kept), kept.dtype) == (type(x0), x0.dtype)
    assert kept.tolist() == pytest.approx([3] * 3)
    plain = minimize(so.Optimizer(descent(), x0), lambda z: 2 * (z - np.pi))
    assert np.abs(plain - np.pi).max() < 1e-14


def test_the_parameters_of_a_pytorch_model_are_one_point():
    torch = pytest.importorskip("torch")
    model = torch.nn.Linear(2, 1)
    optimizer = so.Optimizer(descent(), model.parameters(), keep_type=True)

    def gradient(point):
        parts = [part.requires_grad_() for part in point]
        return torch.autograd.grad(sum(((part - 3) ** 2).sum() for part in parts), parts)

    weight, bias = minimize(optimizer, gradient)
    torch.testing.assert_close(weight, torch.full((1, 2), 3.0))
    torch.testing.assert_close(bias, torch.full((1,), 3.0))


def test_a_dict_is_one_point_and_survives_saving(tmp_path):
    jax = pytest.importorskip("jax")
    x0 = {"w": jax.numpy.zeros((2, 2)), "b": [jax.numpy.ones(3)]}
    so.Optimizer(descent(), x0).save(tmp_path / "run.npz")
    optimizer = so.Optimizer.load(tmp_path / "run.npz", like=x0, keep_type=True)
    x = minimize(optimizer, jax.grad(lambda p: ((p["w"] - 3) ** 2).sum() + (p["b"][0] ** 2).sum()))
    assert np.allclose(x["w"], 3)
    assert np.allclose(x["b"][0], 0)
    with pytest.raises(so.InputError, match="keys"):
        optimizer.step(0, {"w": x["w"]})


@pytest.mark.parametrize("x0", [[[1, 2], [3, 4]], [np.array([1, 2]), np.array([3, 4])]])
def test_a_list_that_stacks_is_still_one_array(x0):
    assert so.Optimizer(descent(), x0).peek(0) == pytest.approx(np.array([[1, 2], [3, 4]]))


def test_no_run_takes_a_first_step_that_its_certificate_does_not_cover():
    proof = so.load(STARTUP)
    for mode in (0, None):
        with pytest.raises(so.InputError, match=r"first step|needs the mode"):
            so.Optimizer(proof, 1.0).step(mode, 0.0)
    with pytest.raises(so.InputError, match="first step"):
        so.simulate(proof, modes=[0, 1])
    assert so.Optimizer(proof, 1.0).step(1, 0.0) == 1


def test_gradient_descent_is_shown_as_in_a_textbook():
    assert equations(descent().certificate).endswith("    u = s1\n    s1+ = s1 - 0.25 * y")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("network", [so.networks.ring(), so.networks.delay(2, "packet_drop")])
def test_compiled_c_follows_the_optimizer(network, tmp_path):
    result, source = so.synthesize(network, L=1.6, filter_order=1), tmp_path / "controller.c"
    so.save(result, tmp_path / "design.json")
    assert main(["export", str(tmp_path / "design.json"), "-o", str(source)]) == 0
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *strict, source, "-o", tmp_path / "c.so"], check=True)
    c, rng = ctypes.CDLL(str(tmp_path / "c.so")), np.random.default_rng(0)
    x0, u, handle = rng.standard_normal(3), np.zeros(3), ctypes.create_string_buffer(64)
    memory = np.zeros(3 * (result.algorithm.states + 1))
    c.controller_init(handle, memory.ctypes, x0.ctypes, ctypes.c_size_t(3))
    optimizer, x, mode, worst = so.Optimizer(result, x0), np.zeros((network.states, 3)), 0, 0
    x_in_c = x
    for _ in range(400):
        mode = int(rng.choice(network.successors(mode)))
        P, label = network.blocks(mode), ctypes.c_long(mode)
        assert c.controller_step(handle, ctypes.c_long(99), u.ctypes, u.ctypes) == 1
        assert c.controller_step(handle, label, np.full(3, np.nan).ctypes, u.ctypes) == 2
        # Each closes a loop of its own, as an unstable controller would amplify any difference.
        early = optimizer.peek(mode) if P.D12.any() else np.zeros(3)
        w = 1.3 * (P.C1 @ x + P.D12 @ early[None] - 2)
        sent = optimizer.step(mode, (P.C2 @ x + P.D21 @ w)[0], add_feedthrough=True)
        x = P.A @ x + P.B1 @ w + P.B2 @ sent[None]
        if P.D12.any():
            assert c.controller_peek(handle, label, u.ctypes) == 0
        w = 1.3 * (P.C1 @ x_in_c + P.D12 @ u[None] - 2)
        y = P.C2 @ x_in_c + P.D21 @ w
        assert c.controller_step_feedthrough(handle, label, y.ctypes, u.ctypes) == 0
        x_in_c = P.A @ x_in_c + P.B1 @ w + P.B2 @ u[None]
        worst = max(worst, np.abs(u - sent).max())
    print(f"largest difference: {worst:.1e}")
    assert worst < 1e-12
    assert np.abs(w).max() < 1e-9

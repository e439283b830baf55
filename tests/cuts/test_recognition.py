import cvxpy as cp
import numpy as np
import pytest

from conicloc import PolymatroidSCIP
from conicloc.cuts.conic_data import read_form
from conicloc.cuts.inequalities.polymatroid import Polymatroid
from conicloc.cuts.reduction.recognition import recognize
from conicloc.cuts.reduction.roots import linearize_squares, split_roots
from tests.cuts.programs import binary_points, solve


def recognised(cost, *constraints):
    form = read_form(cp.Problem(cp.Minimize(cost), constraints).get_problem_data(PolymatroidSCIP())[0])
    return split_roots(linearize_squares(recognize(form)[0]))


def test_a_binary_cone_is_replaced_by_its_root():
    y = cp.Variable(3, boolean=True)
    form, roots = recognised(cp.norm(cp.hstack([2 * y[0], 3 * (1 - y[1]), y[0], y[2] + 1, 0, 4])))
    assert len(form.cones) == 0
    assert roots.weight.tolist() == [5, 9, 3]
    assert roots.flipped.tolist() == [False, True, False]
    assert roots.constant.tolist() == [17]


def test_a_mixed_cone_keeps_its_root_as_one_entry():
    y, x = cp.Variable(5, boolean=True), cp.Variable(2)
    form, roots = recognised(cp.norm(cp.hstack([y, x])))
    assert (len(roots.column), len(form.cones.entries)) == (5, 3)


def test_a_cone_of_sums_is_left_whole():
    form, roots = recognised(cp.norm(np.array([[1, 2], [3, 1]]) @ cp.Variable(2, boolean=True)))
    assert (len(roots), len(form.cones)) == (0, 1)


def test_binaries_are_seen_through_equations_and_bounds():
    k, copy = cp.Variable(3, integer=True), cp.Variable(3)
    form, roots = recognised(cp.norm(copy), copy == 2 * k, k >= 0, k <= 1.5)
    assert (roots.weight.tolist(), len(form.cones)) == ([4, 4, 4], 0)


def test_a_chain_of_equations_is_followed_and_keeps_its_bounds():
    y, links = cp.Variable(3, boolean=True), [cp.Variable(3) for _ in range(12)]
    chain = [after == 2 * before - 1 for before, after in zip([y, *links], links, strict=False)]
    cost = cp.norm(links[-1]) / 4096 - y @ [1, 2, 3] + links[3][0]
    form, roots = recognised(cost, *chain)
    assert (len(roots.weight), len(form.cones)) == (3, 0)
    report = solve(cp.Problem(cp.Minimize(cost), [*chain, links[5][2] <= 0]))
    assert (y.value.tolist(), report.cones) == ([0, 1, 0], "1 cone: 1 binary")
    assert links[5].value.tolist() == [-63, 1, -63]


def test_integers_that_rows_hold_to_two_values_are_binaries():
    k, site, m = cp.Variable(3, integer=True), cp.Variable(boolean=True), cp.Variable(2, integer=True)
    rows = [k >= 0, cp.sum(k) <= site, m >= 4, cp.sum(m) <= 9]
    cost = cp.norm(cp.hstack([k, m])) - k @ [1, 2, 3] - m @ [0, 2]
    form, roots = recognised(cost, *rows)
    assert (roots.weight.tolist(), roots.constant.tolist(), len(form.cones)) == ([1, 1, 1, 9, 9], [32], 0)
    report = solve(cp.Problem(cp.Minimize(cost), rows), start={k: [1, 0, 0], site: 1, m: [5, 4]})
    assert report.trace[0].objective == pytest.approx(42**0.5 - 9)
    assert (k.value.tolist(), m.value.tolist()) == ([0, 0, 1], [4, 5])


@pytest.mark.parametrize("style", ["doubled", "halved", "turned", "named", "overlapping"])
def test_rotated_cones_are_read_as_other_tools_write_them(style):
    y, (h, p, u, v) = cp.Variable(4, boolean=True), (cp.Variable() for _ in range(4))
    entries, head, difference, rows = {
        "doubled": (2 * y, h + p, h - p, []),
        "halved": (y, (h + p) / 2, (p - h) / 2, []),
        "turned": (2**0.5 * y, h / 2**0.5 + p * 0.5**0.5, h * 0.5**0.5 - p / 2**0.5, []),
        "named": (2 * y, u, v, [u == h + p, v == h - p]),
        "overlapping": (2 * y, 3 * h + p, h - p, []),
    }[style]
    form, roots = recognised(h + p, cp.SOC(head, cp.hstack([entries, difference])), *rows)
    assert (len(roots), form.cones.rotated.tolist(), len(form.cones.entries)) == (1, [True], 1)


def test_a_rotated_cone_with_like_factors_is_plain():
    y, t, h, p = cp.Variable(4, boolean=True), cp.Variable(), cp.Variable(), cp.Variable()
    form, roots = recognised(t, cp.SOC(h + p, cp.hstack([2 * y, h - p])), h == 8 * t, p == t / 2)
    assert (roots.weight.tolist(), len(form.cones)) == ([0.25] * 4, 0)


def test_the_report_and_the_log_say_what_was_found(capsys):
    y, x = cp.Variable(3, boolean=True), cp.Variable(2)
    cost = (
        cp.norm(y)
        + cp.norm(np.tri(3) @ y)
        + cp.norm(cp.hstack([y, x]))
        + cp.sum_squares(x - 1)
        - 3 * cp.sum(y)
    )
    solver = PolymatroidSCIP()
    cp.Problem(cp.Minimize(cost)).solve(solver=solver, verbose=True)
    found = "4 cones: 1 binary, 1 binary and correlated, 1 partly binary, 1 continuous; 1 of them rotated"
    assert solver.report.cones == found and found in capsys.readouterr().out
    assert sum(solver.report.cuts_by_family.values()) == solver.report.cuts > 0


def test_a_sum_of_binary_squares_becomes_a_row():
    form, roots = recognised(cp.sum_squares(cp.Variable(4, boolean=True) - 0.3))
    assert (len(roots), len(form.cones)) == (0, 0)


def test_a_quotient_is_read_as_a_rotated_cone():
    form, roots = recognised(cp.quad_over_lin(cp.Variable(4, boolean=True), cp.Variable()))
    assert (len(roots), form.cones.rotated.tolist()) == (1, [True])


@pytest.mark.parametrize("seed", range(10))
def test_the_cuts_of_many_unlike_cones_are_valid_and_exact(seed):
    rng, y = np.random.default_rng(seed), cp.Variable(6, boolean=True)
    cones = [
        (rng.integers(0, 6, n), rng.normal(size=n), rng.choice([0, 0, -1, 0.4], n)) for n in (2, 3, 4, 9)
    ]
    form, roots = recognised(sum(cp.norm(cp.multiply(a, y[i]) + b) for i, a, b in cones), cp.sum(y) >= 0)
    separator, x = Polymatroid(roots, rng.normal(size=form.width)), np.zeros(form.width)
    x[form.binary] = rng.random(6).round(1)
    cuts = list(separator.seeds(x))
    for x[form.binary] in binary_points(6):
        exact = roots.lift(x)
        norms = sum(np.linalg.norm(a * x[form.binary][i] + b) for i, a, b in cones)
        assert form.cost @ exact == pytest.approx(norms)
        assert all(exact[cut.columns] @ cut.coefficients >= cut.side - 1e-12 for cut in cuts)
        for cut in separator.seeds(x):
            assert exact[cut.columns] @ cut.coefficients == pytest.approx(cut.side, abs=1e-12)

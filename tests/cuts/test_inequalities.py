"""Every family's cuts hold at every binary point, and cut off something that the others leave."""

import cvxpy as cp
import numpy as np
import pytest

from conicloc import InputError, PolymatroidSCIP
from conicloc.cuts.conic_data import read_form
from conicloc.cuts.inequalities.relaxation import INEQUALITIES, Relaxation
from conicloc.cuts.reduction.recognition import recognize
from tests.cuts.programs import binary_points, solve

SIZE = 7
POINTS = binary_points(SIZE)


class Case:
    """A program in y, x and t. `least(y, x)` is the least t, or infinity where (y, x) is not allowed."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.y, self.x, self.t = cp.Variable(SIZE, boolean=True), cp.Variable(SIZE), cp.Variable()
        self.gain, self.pull = self.rng.uniform(0.3, 1.2, SIZE), np.zeros(SIZE)
        self.limits = [self.x == 0]

    def samples(self, y):
        return [np.zeros(SIZE)]

    @property
    def problem(self):
        cost = self.t - self.gain @ self.y - self.pull @ self.x
        return cp.Problem(cp.Minimize(cost), [*self.constraints, *self.limits])


class Correlated(Case):
    family, cuts = "correlated", "polymatroid"

    def __init__(self, seed):
        super().__init__(seed)
        self.factor = np.linalg.qr(self.rng.normal(size=(SIZE + 1, SIZE + 1)))[0][:, :SIZE]
        self.factor = self.factor @ (1.5 * np.eye(SIZE) + 0.2 * self.rng.normal(size=(SIZE, SIZE)))
        if seed % 3 == 1:
            self.factor[:, 0] = -self.factor[:, 1]
        self.shift = self.rng.normal(size=SIZE + 1) * (seed % 2)
        self.constraints = [cp.SOC(self.t, self.factor @ self.y + self.shift), cp.sum(self.y) <= 3.5]

    def least(self, y, x):
        return np.linalg.norm(self.factor @ y + self.shift) if y.sum() <= 3.5 else np.inf


class Lifted(Case):
    family = cuts = "lifted"

    def __init__(self, seed):
        super().__init__(seed)
        self.weight, self.flip = self.rng.uniform(1, 3, SIZE), self.rng.random(SIZE) < 0.2
        self.constant, self.rotated = 0.5 * (seed % 3 == 0), seed % 2
        self.pull, self.gain = self.rng.uniform(0.2, 0.8, SIZE), self.gain * np.where(self.flip, -1, 1)
        entries = cp.hstack([cp.multiply(self.weight, self.y - self.flip), self.x, self.constant])
        size = cp.quad_over_lin(entries, 5 + self.x[0]) if self.rotated else cp.norm(entries)
        self.constraints, self.limits = [size <= self.t], [self.x >= -0.5, self.x <= 1]

    def samples(self, y):
        return [np.zeros(SIZE), np.ones(SIZE), *self.rng.uniform(-1, 2, (4, SIZE)).clip(-0.5, 1)]

    def least(self, y, x):
        square = ((self.weight * (y - self.flip)) ** 2).sum() + x @ x + self.constant**2
        return square / (5 + x[0]) if self.rotated else square**0.5


class Cover(Case):
    family = cuts = "cover"

    def __init__(self, seed):
        super().__init__(seed)
        self.mean, self.spread = self.rng.integers(1, 9, SIZE), self.rng.integers(0, 6, (2, SIZE))
        self.flip, self.roots = (self.rng.random(SIZE) < 0.2) * (seed % 2), 1 + seed % 2
        # The first item makes room, as opening a site does.
        self.mean[0], self.room = (-18, 0.0) if seed % 3 == 0 else (self.mean[0], 18.0)
        self.gain[0] *= np.sign(self.mean[0])
        risks = [cp.norm(cp.multiply(own, self.y - self.flip)) for own in self.spread[: self.roots]]
        self.constraints = [self.mean @ self.y + sum(risks) <= self.room, self.t >= 0]

    def least(self, y, x):
        risk = np.linalg.norm(self.spread[: self.roots] * (y - self.flip), axis=1).sum()
        return 0.0 if self.mean @ y + risk <= self.room else np.inf


class Perspective(Case):
    family, cuts = "perspective", "tangent"

    def __init__(self, seed):
        super().__init__(seed)
        self.factor = np.eye(SIZE) + 0.15 * self.rng.normal(size=(SIZE, SIZE)) * (seed % 3 > 0)
        self.pull, self.gain, self.squared = self.gain, np.full(SIZE, -0.05), seed % 2
        self.limits = [self.x <= self.y, self.x >= -self.y if seed % 4 == 1 else self.x >= 0]
        self.low = -1.0 * (seed % 4 == 1)
        if self.squared:
            self.constraints = [cp.sum_squares(self.factor @ self.x) <= self.t]
        else:
            self.constraints = [cp.SOC(self.t, self.factor @ self.x), self.t <= 0.5]

    def samples(self, y):
        return y * self.rng.uniform(self.low, 1, (4, SIZE)) * [[0.1], [0.2], [0.4], [1]]

    def least(self, y, x):
        norm = np.linalg.norm(self.factor @ x)
        return norm**2 if self.squared else norm if norm <= 0.5 else np.inf


CASES = [Correlated, Lifted, Cover, Perspective]


def solutions(case, data, form, restore, kept):
    """Solutions at every binary point, with the variables that cvxpy has added at their least."""
    place = data["param_prob"].var_id_to_col
    for y in POINTS:
        for x in case.samples(y):
            if np.isfinite(t := case.least(y, x)):
                point = np.full(len(restore), np.nan)
                for variable, value in ((case.y, y), (case.x, x), (case.t, t)):
                    point[place[variable.id] : place[variable.id] + variable.size] = value
                point, cones = (point - restore.constant)[kept], form.cones
                added = np.isnan(point)
                point[added] = 0
                squares = cones.norms(cones.entries(point)) ** 2
                for k in range(len(cones)):
                    for part, other in ((cones.heads, cones.partners), (cones.partners, cones.heads)):
                        column, factor = part.leading()
                        if part.plain[k] and added[column[k]]:
                            need = squares[k] / other(point)[k] if cones.rotated[k] else squares[k] ** 0.5
                            point[column[k]] = need / factor[k]
                assert (form.rows(point) > -1e-9).all()
                yield point


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", CASES)
def test_the_cuts_hold_at_every_binary_point(kind, seed):
    case = kind(seed)
    data = case.problem.get_problem_data(PolymatroidSCIP())[0]
    form, restore, kept = recognize(read_form(data))
    relaxation = Relaxation(form, form.cost, frozenset(INEQUALITIES), outer=True)
    points = np.array([relaxation.extend(x) for x in solutions(case, data, form, restore, kept)])
    assert (relaxation.form.rows.matrix @ points.T + relaxation.form.rows.constant[:, None] > -1e-9).all()
    families, rng, own = {**relaxation.exact, **relaxation.optional}, case.rng, 0
    assert not any(family.violated(x, 1e-7) for family in relaxation.exact.values() for x in points[::7])
    for _ in range(40):
        # Shrinking a mix of solutions in its continuous part, or swelling its binaries, leaves the hull.
        x = rng.dirichlet(np.ones(3)) @ points[rng.integers(len(points), size=3)]
        binary = relaxation.form.binary
        x = np.where(binary, (x + rng.uniform(-0.1, 0.6, len(x))).clip(0, 1), x * rng.uniform(0.3, 1, len(x)))
        for name, family in families.items():
            for columns, coefficients, side in family.cuts(x, 1e-6):
                own += name == case.cuts
                assert x[columns] @ coefficients < side
                assert (points[:, columns] @ coefficients >= side - 1e-9).all()
    assert own > 0


# At these seeds the other families leave a gap. An odd one has a rotated cone, or two roots.
@pytest.mark.parametrize(
    ("kind", "seeds"), [(Correlated, (1, 2)), (Lifted, (1, 10)), (Cover, (0, 1)), (Perspective, (1, 2))]
)
def test_each_family_raises_the_bound_and_keeps_the_optimum(kind, seeds):
    gains = []
    for seed in seeds:
        problem, others = kind(seed).problem, set(INEQUALITIES) - {kind.family}
        weak, strong = (
            solve(problem, relax=True, inequalities=some).bound for some in (others, INEQUALITIES)
        )
        best = solve(problem).objective
        assert best == pytest.approx(solve(kind(seed).problem, cuts=False).objective, abs=2e-5)
        assert weak - 1e-5 <= strong <= best + 1e-6
        gains.append(strong - weak)
    assert min(gains) > 1e-4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [Correlated, Cover])
def test_any_choice_of_families_meets_enumeration(kind, seed):
    case = kind(seed)
    best = min(case.least(y, None) - case.gain @ y for y in POINTS)
    for chosen in ([], case.family, INEQUALITIES):
        assert solve(kind(seed).problem, inequalities=chosen).objective == pytest.approx(best, abs=1e-6)


def test_scip_by_itself_keeps_the_optimum_of_a_cone_with_complements():
    case = Cover(33)
    best = min(case.least(y, None) - case.gain @ y for y in POINTS)
    assert solve(case.problem, cuts=False).objective == pytest.approx(best)


def test_an_unknown_family_is_refused():
    with pytest.raises(InputError, match='did you mean "cover"'):
        PolymatroidSCIP(inequalities=["covers"])

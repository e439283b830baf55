"""The tests that cvxpy runs on its own solvers. PolymatroidSCIP returns no duals, so none are checked."""

import inspect

import pytest
from cvxpy.tests import solver_test_helpers as standard
from cvxpy.tests import test_mip_vars

from conicloc import PolymatroidSCIP

both = pytest.mark.parametrize("cuts", [True, False])
# These need another package, the data of a QP solver, and duals.
UNFIT = ("test_lp_7", "test_qp_bound_attr", "test_qp_parameter_update")
CASES = {
    name: case
    for suite in (standard.StandardTestLPs, standard.StandardTestQPs, standard.StandardTestSOCPs)
    for name, case in inspect.getmembers(suite, inspect.isfunction)
    if name not in UNFIT
}


@both
@pytest.mark.parametrize("name", CASES)
def test_standard_problems(name, cuts):
    case = CASES[name]
    options = {"duals": False} if "duals" in inspect.signature(case).parameters else {}
    if name == "test_socp_1":
        # Its optimum is flat, so tangents place the point only to the root of the tolerance.
        options["places"] = 3
    case(PolymatroidSCIP(cuts=cuts, gap=0, time_limit=60), **options)


@both
@pytest.mark.parametrize("name", ["bool_prob", "int_prob", "bool_socp", "int_socp"])
def test_integer_variables(name, cuts):
    suite = test_mip_vars.TestMIPVariable()
    suite.setUp()
    getattr(suite, name)(PolymatroidSCIP(cuts=cuts, time_limit=60))

"""From cvxpy's conic data to a `Form`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from conicloc.cuts.form import Affine, Cones, Form
from conicloc.cuts.reduction.powers import PowerCones, as_second_order


def read_form(data: Mapping[str, Any]) -> Form:
    """The program in second-order cones alone. The variables that its power cones need come last."""
    return as_second_order(*read_cones(data))


def read_cones(data: Mapping[str, Any]) -> tuple[Form, PowerCones]:
    """In the data, b − Ax lies in a zero cone, an orthant, second-order cones and power cones."""
    cost = np.asarray(data["c"], dtype=float)
    dims = data["dims"]
    x = data["param_prob"].x
    lower, upper = (
        np.full(len(cost), default) if data.get(key) is None else np.array(data[key], dtype=float)
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    boolean, general = ([index[0] for index in marked] for marked in (x.boolean_idx, x.integer_idx))
    integer = np.zeros(len(cost), dtype=bool)
    integer[boolean + general] = True
    lower[boolean], upper[boolean] = np.maximum(lower[boolean], 0), np.minimum(upper[boolean], 1)

    matrix = -sparse.csr_array(data["A"], dtype=float)
    matrix.eliminate_zeros()
    every = Affine(matrix, np.atleast_1d(data["b"]).astype(float))
    linear = dims.zero + dims.nonneg
    owner = np.arange(len(dims.soc)).repeat(np.array(dims.soc, dtype=int))
    is_head = np.diff(owner, prepend=-1) > 0
    conic = every[linear : linear + len(owner)]
    is_entry = ~is_head & ((conic.terms > 0) | (conic.constant != 0))
    cones = Cones.euclidean(conic[is_head], conic[is_entry], owner[is_entry])
    equal = np.arange(linear) < dims.zero
    form = Form(cost, float(data["offset"]), lower, upper, integer, every[:linear], equal, cones)
    x, y, z = (every[linear + len(owner) + k :: 3] for k in range(3))
    return form, PowerCones(x, y, z, np.array(dims.p3d, dtype=float))

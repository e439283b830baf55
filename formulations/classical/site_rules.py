"""The rules that concern the open sites alone, as linear rows."""

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats
from conicloc.data.rules import Rule
from conicloc.data.study import Study


def _rows(study: Study, rule: Rule) -> tuple[sparse.csr_array, Floats]:
    sites = len(study.sites)
    if rule.rule == "spacing":
        pairs = np.argwhere(np.triu(study.site_distances() < rule.min, 1))
        entries = np.ones(pairs.size), (np.arange(pairs.size) // 2, pairs.ravel())
        return sparse.csr_array(entries, shape=(len(pairs), sites)), np.ones(len(pairs))
    if rule.rule == "budget":
        study.require_fixed_costs()
    weight = study.sites.fixed_cost if rule.rule == "budget" else rule.sites.astype(float)
    sides = [(sign, limit) for sign, limit in ((1, rule.max), (-1, rule.min)) if limit is not None]
    signs, limits = np.array(sides).T
    return sparse.csr_array(np.outer(signs, weight)), signs * limits


def site_rule_rows(study: Study) -> tuple[sparse.csr_array, Floats]:
    """The rules hold where matrix @ open ≤ limits."""
    parts = [
        (sparse.csr_array((0, len(study.sites))), np.zeros(0)),
        *(_rows(study, rule) for rule in study.rules),
    ]
    return sparse.vstack([rows for rows, _ in parts], format="csr"), np.concatenate(
        [limits for _, limits in parts]
    )


def site_rule_violations(study: Study, open: Bools) -> list[str]:
    """The rules that these open sites break."""
    parts = {rule.name: _rows(study, rule) for rule in study.rules}
    return [
        f'the rule "{name}" is broken'
        for name, (rows, limits) in parts.items()
        if (rows @ open > limits + 1e-12 * np.abs(limits)).any()
    ]

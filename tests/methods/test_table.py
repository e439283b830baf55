"""Every cell of the manual's table of models and methods: a tick solves, and a blank is refused."""

import re
from functools import cache

import pytest

import conicloc
from tests import enumeration, random_studies
from tests.manual import ROOT, text_of
from tests.random_stock import stocked

_TABLE = text_of("docs/methods.md").partition("## Which method fits")[2].partition("\n## ")[0]
(_, *METHODS), _, *ROWS = (
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in re.findall(r"^\|.*", _TABLE, re.MULTILINE)
)
# What a row's words ask of its study: features, and parameters.
QUALIFIERS = {
    "": ((), {}),
    "correlated": (["correlation"], {}),
    "multiple sourcing": ((), {"sourcing": "multiple"}),
    "VaR": (["scenarios"], {"risk": "var", "risk_weight": 1}),
    "with rules": (["service", "count"], {}),
}
# The same for the features of `stocked`, beside older ones.
STOCKED = {"fill rate": (["fill_rate"], ["correlation"]), "central warehouses": (["supplier_stock"], [])}


def cells():
    for title, *ticks in ROWS:
        words = re.sub(r"\[|\]\(.*?\)|`[^`]*`", "", title).strip(" ,")
        for model in re.findall(r"`(.*?)`", title):
            for method, tick in zip(METHODS, ticks, strict=True):
                yield model, words, method.strip("`"), bool(tick)


@cache
def study_of(model, words):
    """With its optimum, where the enumeration knows the model."""
    if words == "identical customers":
        return conicloc.generators.random_places(6, identical=True), None
    if words in STOCKED:
        document = stocked(2, *STOCKED[words], model)
        return random_studies.as_study(document), enumeration.optimum(document)
    if (example := ROOT / "examples" / f"{model}.toml").exists():
        return conicloc.read_study(example), None
    features, parameters = QUALIFIERS[words]
    if model == "integrated" and not words:
        features = ["capacity", "commodities"]
    document = random_studies.combined(2, features, model, **{"risk": "cvar"} | parameters)
    shares = words == "multiple sourcing"
    return random_studies.as_study(document), None if shares else enumeration.optimum(document)


@pytest.mark.parametrize(("model", "words", "method", "fits"), list(cells()))
def test_a_cell(model, words, method, fits):
    study, best = study_of(model, words)
    if not fits:
        with pytest.raises(conicloc.InputError, match="does not fit"):
            conicloc.solve(study, method)
    elif study.sources:
        # The examples are too large for every method to prove in a test.
        assert conicloc.solve(study, method, gap=0.3, time_limit=0.2).status != "infeasible"
    else:
        result = conicloc.solve(study, method, branch=method == "lagrangian", time_limit=60)
        assert result.status == "optimal"
        assert best is None or result.objective == pytest.approx(best, rel=2e-6, abs=1e-9)

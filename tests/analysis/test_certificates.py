import ast
import copy
import json
import subprocess
import sys
from decimal import Decimal, localcontext
from itertools import product
from pathlib import Path
from random import Random

import pytest
from pytest import approx

from conicloc import InputError, RootCost, formulate, solve, write_study
from conicloc.analysis.certificates import checker, verify
from conicloc.analysis.certificates.tree import Node, ProofTree, Question
from conicloc.analysis.certificates.writer import Certificate
from conicloc.generators import random_places
from conicloc.solving.subproblem import Pricing
from tests import enumeration, random_stock, random_studies
from tests.random_studies import as_study, changed


def ring(seed, model="scd", **parameters):
    """Each site is near two neighbours on a ring of five, so that no prices alone prove the optimum."""
    random = Random(seed)
    return {
        "model": model,
        "customers": [
            {"id": f"c{i}", "demand": random.uniform(1, 1.2), "variance": random.uniform(0, 2)}
            for i in range(5)
        ],
        "sites": [{"id": f"s{j}", "fixed_cost": random.uniform(10, 12)} for j in range(5)],
        "distances": [[random.uniform(0, 1) + 40 * ((i - j) % 5 > 1) for j in range(5)] for i in range(5)],
        "parameters": {"order_cost": random.choice([2, 40]), "safety_factor": 1} | parameters,
    }


def document_of(model, seed):
    if model == "rjil":
        return random_studies.rjil(seed)
    if model == "p-median":
        return changed(random_studies.scd(seed, plain=True), model, p=2)
    if model == "echelons":
        document = random_stock.stocked(seed, {"lane_costs", "supply_lanes", "customer_stock"})
        for supplier in document["suppliers"]:
            supplier.pop("max_supply", None)
        return document
    if model == "ring":
        return ring(seed, **[{}, {"model": "ufl"}, {"min_sites": 3, "max_sites": 3}][seed % 3])
    return changed(random_studies.scd(seed), model)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "certificate.json"


def certified(document, path, **options):
    result = solve(as_study(document), certificate=path, time_limit=100, **options)
    return result, json.loads(path.read_text(encoding="utf-8"))


def enumerable(study):
    """The enumeration wants lengths for the suppliers' lanes too."""
    lanes = [[None if cost is None else 0 for cost in row] for row in study.get("supply_costs", ())]
    return study | {"supply_distances": lanes} if lanes else study


def verdict_on(certificate, path):
    path.write_text(json.dumps(certificate), encoding="utf-8")
    return verify(path)


@pytest.mark.parametrize("model", ["scd", "rjil", "ufl", "p-median", "ring", "echelons"])
@pytest.mark.parametrize("seed", range(4))
def test_a_certificate_proves_the_enumerated_optimum(model, seed, path):
    document = document_of(model, seed)
    best = enumeration.optimum(document)
    result, certificate = certified(document, path)
    assert verify(path)
    assert certificate["objective"] == approx(result.objective, rel=1e-12)
    assert best * (1 - 1.01e-6) <= certificate["bound"] <= best * (1 + 1e-13)
    # What a referee reads is the same problem.
    assert enumeration.optimum(enumerable(certificate["study"])) == approx(best, rel=1e-12)
    assert solve(as_study(certificate["study"])).objective == approx(best, rel=2e-6)


@pytest.mark.parametrize(("model", "seed"), [("echelons", 0), ("echelons", 1), ("echelons", 2), ("rjil", 1)])
def test_the_checker_reads_every_question_as_the_tree_means_it(model, seed, path):
    certificate, random = Certificate(as_study(document_of(model, seed)), path), Random(seed)
    whole = certificate.model.decomposition()
    search = ProofTree(whole, None, whole.ceiling(), whole.ceiling())
    for _ in range(40):
        problem, answers = whole, []
        for _ in range(2):
            lane = random.randrange(len(whole.site))
            facility, item = int(whole.site[lane]), int(whole.item[lane])
            site, count = (
                int(search.location[facility]),
                random.randrange(problem.min_sites, problem.max_sites + 1),
            )
            questions = [
                Question(site=site),
                Question(site=site, facility=facility),
                Question(site=site, item=item),
            ]
            question, yes = random.choice([*questions, Question(at_most=count)]), random.random() < 0.5
            problem = search._answered(problem, question, yes)
            answers.append(
                (checker.parse(json.dumps(certificate._entry(Node(None, question=question)))), yes)
            )
            if problem.min_sites > problem.max_sites:
                break
        prices = search.root.prices * [random.random() for _ in range(whole.items)]
        with localcontext(checker.DOWN):
            bound = certificate._prover.leaf(answers, list(map(Decimal, prices)))
        if bound.is_finite() and not search._impossible(Node(prices, 0), problem):
            assert float(bound) == approx(Pricing(problem)(prices).value, abs=1e-10 * prices.sum())


def test_a_method_without_multipliers_is_certified_too(path):
    _, certificate = certified(ring(0), path, method="cuts", gap=0)
    assert verify(path)
    assert certificate["bound"] == approx(certificate["objective"], rel=2e-8)


def test_with_no_time_the_certificate_claims_less(path):
    result = solve(as_study(ring(0)), certificate=path, time_limit=0)
    assert verify(path)
    assert result.statistics["certified_bound"] < 0.99 * enumeration.optimum(ring(0))


@pytest.mark.parametrize("seed", range(15))
def test_the_bound_on_a_site_equals_enumeration(seed):
    random = Random(seed)

    def draw(high):
        return Decimal(random.choice([0, 1, 2, random.uniform(0, high), random.uniform(0, high)]))

    customers = [[(-draw(9), draw(9), draw(30)) for _ in range(random.choice([1, 1, 2]))] for _ in range(6)]
    K, q = draw(4), draw(2)
    totals = (
        [sum(o[k] for o in choice) for k in range(3)]
        for choice in product(*([(Decimal(0),) * 3, *c] for c in customers))
    )
    with localcontext(prec=80):
        least = min(gain + K * D.sqrt() + q * V.sqrt() for gain, D, V in totals)
    with localcontext(checker.DOWN):
        bound = checker.least_set(customers, K, q, checker.INFINITY)
    assert least - Decimal("1e-24") <= bound <= least


def places(value, trail=()):
    """The way to every number and every entry of a list."""
    for key, own in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(own, dict | list):
            yield from places(own, (*trail, key))
        if isinstance(value, list) or isinstance(own, int | float):
            yield (*trail, key)


@pytest.mark.parametrize(("model", "seed"), [("ring", 0), ("ring", 2), ("rjil", 1), ("echelons", 0)])
def test_no_tampering_gets_a_false_claim_accepted(model, seed, path):
    _, original = certified(document_of(model, seed), path)
    random, refusals = Random(seed), 0
    for _ in range(80):
        part = random.choice(["study", "study", "tree", "tree", "design", "claims"])
        trails = [("objective",), ("bound",)] if part == "claims" else list(places(original[part], (part,)))
        certificate = holder = copy.deepcopy(original)
        *trail, last = random.choice(trails)
        for key in trail:
            holder = holder[key]
        if isinstance(holder[last], int | float):
            holder[last] = holder[last] * random.choice(
                [0, -1, 0.5, 1 - 1e-5, 1 + 1e-5, 2, 1e30]
            ) + random.choice([0, 0, 1])
        else:
            del holder[last]
        if not verdict_on(certificate, path):
            refusals += 1
            continue
        study, design = enumerable(certificate["study"]), certificate["design"]
        rows = [
            {"customer": customer, "site": site, "level": level}
            for customer, sites in design["assignments"].items()
            for level, site in enumerate(sites, 1)
        ]
        cost = enumeration.cost_of(study, [entry["site"] for entry in design["open"]], rows, design["open"])
        assert certificate["objective"] == approx(cost, rel=1e-11)
        assert certificate["bound"] <= enumeration.optimum(study) * (1 + 1e-13)
    assert 25 < refusals < 80


def test_a_tree_that_leaves_out_designs_is_refused(path):
    _, certificate = certified(ring(0), path)
    nodes = certificate["tree"]
    assert len(nodes) > 1
    for k in range(len(nodes)):
        assert not verdict_on(certificate | {"tree": nodes[:k] + nodes[k + 1 :]}, path)
        assert not verdict_on(certificate | {"tree": nodes[k : k + 1]}, path)


@pytest.mark.parametrize("seed", range(4))
def test_no_tree_at_all_proves_more_than_the_optimum(seed, path):
    """Random questions, and prices as high as those of real leaves, where the optimum is easily passed."""
    random, document = Random(seed), ring(seed, "rjil" if seed % 2 else "scd")
    _, certificate = certified(document, path)
    leaves = [node["prices"] for node in certificate["tree"] if "prices" in node]

    def subtree(depth):
        if not depth:
            return [{"prices": [price * random.choice([1, 1, 1.2]) for price in random.choice(leaves)]}]
        site = {"site": f"s{random.randrange(5)}"}
        lane = site | {"customer": f"c{random.randrange(5)}", "level": 1}
        return [
            random.choice([site, lane, {"at_most": random.randrange(5)}]),
            *subtree(depth - 1),
            *subtree(depth - 1),
        ]

    with localcontext(checker.DOWN):
        prover = checker.Prover(checker.Study(checker.parse(json.dumps(certificate["study"]))))
        bounds = [prover.bound(checker.parse(json.dumps(subtree(3)))) for _ in range(5)]
    assert max(bounds) <= certificate["objective"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"tree"', '"trees"', "'tree' is missing"),
        ('"bound": ', '"bound": 1, "bound": ', "a key is repeated"),
        ('"demand": ', '"capacity": 1, "demand": ', "without a meaning here: ['capacity']"),
        ('"order_cost": 300', '"order_cost": NaN', "order_cost is nan"),
        ('"order_cost": 300', '"order_cost": true', "order_cost is True"),
        ('"order_cost": 300', '"order_cost": 1e999999', "not a number in its range"),
        ('"x": ', '"x": 1', "the coordinates give"),
        ('"tree": [', '"tree": ' + "[" * 100_000, "damaged"),
        ("certificate/1", "certificate/2", "the format is not"),
        ("{", "\x00", "damaged"),
    ],
    ids=range(10),
)
def test_a_damaged_file_is_refused_clearly(old, new, message, path):
    solve(random_places(4), certificate=path)
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    verdict = verify(path)
    assert not verdict
    assert message in verdict.message


def test_an_oversized_file_is_refused(path, monkeypatch):
    solve(random_places(4), certificate=path)
    monkeypatch.setattr(checker, "MAX_BYTES", 100)
    assert "larger than" in verify(path).message


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (random_places(4, model="cscd", capacity=1e4), "and not cscd"),
        (random_places(4, correlation=0.5), "does not know covariance"),
        (random_places(4, rules=[{"rule": "budget", "max": 1e9}]), "does not know rules"),
        (random_places(4, fill_rate=0.98, roots=2), "the checker bounds each site apart"),
        (random_places(4, handling_cost=1), "does not know handling_cost"),
        (formulate(random_places(4), RootCost("staff", 1)), "does not know the cost"),
        (random_places(2000), "possible lanes"),
    ],
)
def test_any_other_study_is_refused_before_it_is_solved(study, message, path):
    seen = []
    with pytest.raises(InputError, match=message):
        solve(study, certificate=path, progress=seen.append)
    assert not seen and not path.exists()


def test_the_checker_runs_alone_and_the_command_agrees(cli, path, tmp_path):
    places = [
        {"id": "São Paulo", "latitude": -23.55, "longitude": -46.63},
        {"id": "Lyon", "latitude": 45.76, "longitude": 4.84},
    ]
    study = as_study(
        {
            "customers": [place | {"demand": 3} for place in places],
            "parameters": {"fixed_cost": 9, "rounding": "up"},
        }
    )
    write_study(study, tmp_path / "study.json")
    assert cli("solve", tmp_path / "study.json", "--certificate", tmp_path / "study.json").code == 2
    assert cli("solve", tmp_path / "study.json", "--certificate", path).code == 0
    code, out, _ = cli("verify", path, "--save-checker", tmp_path / "check.py")
    alone = subprocess.run(
        [sys.executable, "-I", "-S", tmp_path / "check.py", path], capture_output=True, text=True
    )
    assert (alone.returncode, alone.stdout) == (code, out)
    assert code == 0 and "great circles of radius 6371" in out
    assert cli("verify", tmp_path / "study.json").code == cli("verify", tmp_path / "absent.json").code == 1
    source = ast.parse(Path(checker.__file__).read_text(encoding="utf-8"))
    assert {
        node.module for node in ast.walk(source) if isinstance(node, ast.ImportFrom)
    } <= sys.stdlib_module_names

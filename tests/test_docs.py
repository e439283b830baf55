"""The manual's examples run, and its reference pages are complete."""

import inspect
import pkgutil
import re

import pytest

import conicloc
from conicloc.cli import commands
from conicloc.formulations.catalog import MODELS
from conicloc.methods.options import METHODS
from tests.manual import FENCE, ROOT, api_names, follow, pages, steps, text_of

PAGES = pages()
# An author and a year, as in "Ozsen et al. (2008)" and "(Wentges 1997)".
CITATION = re.compile(r"([A-Z][^\W\d]+)(?: et al\.)? (?:\((?=\d{4}[),])|(?=\d{4}[);]))((?:19|20)\d\d)")


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(text_of(page)))])
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    conicloc.write_examples("examples")
    follow(page, cli)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:\s]+)(?:#[\w-]+)?\)", FENCE.sub("", text_of(page)))
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


def anchors(page):
    headings = re.findall(r"^#{1,3} (.*)", FENCE.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_headings(page):
    links = re.findall(r"\]\(([^)#:\s]*)#([\w-]+)\)", FENCE.sub("", text_of(page)))
    path = ROOT / page
    assert [link for link in links if link[1] not in anchors(path.parent / (link[0] or path.name))] == []


@pytest.fixture(scope="module")
def documented():
    return api_names(text_of("docs/api.md"))


def public_names():
    for name in conicloc.__all__:
        value = getattr(conicloc, name)
        yield from (f"{name}.{inner}" for inner in value.__all__) if inspect.ismodule(value) else [name]


def test_the_api_page_has_exactly_the_public_names(documented):
    """Beside them, it has only classes whose instances are returned, under their private paths."""
    importable = {name for name in documented if name.split(".")[1] in conicloc.__all__}
    assert importable == {f"conicloc.{name}" for name in public_names()}
    assert all(inspect.isclass(pkgutil.resolve_name(name)) for name in documented.keys() - importable)


def test_whatever_the_api_page_lists_exists(documented):
    for name, members in documented.items():
        value = pkgutil.resolve_name(name)
        assert inspect.getdoc(value), name
        bases = inspect.getmro(value) if inspect.isclass(value) else ()
        assert set(members) <= set(dir(value)).union(*map(inspect.get_annotations, bases)), name


def test_every_command_is_listed():
    names = {module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)}
    table = text_of("docs/commands.md").partition("## Commands")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `([\w-]+)", table, re.MULTILINE)) == names


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("docs/index.md", list(MODELS)),
        ("docs/methods.md", [*MODELS, *METHODS]),
        ("docs/parameters.md", list(conicloc.Parameters.model_fields)),
        ("docs/results.md", list(conicloc.Result.model_fields)),
    ],
)
def test_a_reference_page_leaves_nothing_out(page, names):
    assert [name for name in names if f"`{name}`" not in text_of(page)] == []


def test_the_papers_lead_to_code_that_exists():
    paths = re.findall(r"`([\w/]+/(?:\w+\.py)?)`", text_of("docs/papers.md"))
    assert [path for path in paths if not any((ROOT / top / path).exists() for top in ("", "conicloc"))] == []


def test_every_page_is_in_the_table_of_contents():
    listed = re.findall(r"^[\w/-]+$", text_of("docs/index.md").partition("```{toctree}")[2], re.MULTILINE)
    assert {page for page in PAGES if page[5:-3] not in listed} == {"README.md", "docs/index.md"}


def test_every_work_that_the_manual_cites_is_in_the_bibliography():
    entries = text_of("docs/bibliography.md").splitlines()
    cited = {work for page in PAGES for work in CITATION.findall(" ".join(text_of(page).split()))}
    assert [work for work in cited if not any(all(word in line for word in work) for line in entries)] == []


def test_the_citation_has_the_current_version():
    assert f"\nversion: {conicloc.__version__}\n" in text_of("CITATION.cff")

import pkgutil

import pytest

import conicloc
from conicloc.cli import commands

COMMANDS = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]


def test_version(cli):
    assert cli("--version") == (0, f"conicloc {conicloc.__version__}\n", "")


def test_the_overview_lists_every_command(cli):
    code, out, _ = cli()
    assert code == 0
    assert all(name in out for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_a_place_in_the_manual(cli, name, pytestconfig):
    code, out, _ = cli(name, "--help")
    assert code == 0
    assert "Usage" in out
    assert f"`{name}" in (pytestconfig.rootpath / "docs" / "commands.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("slove", 'did you mean "solve"'),
        ("solve", "INPUT"),
        ("solve nowhere.csv", "nowhere.csv"),
        ("-x", "-x"),
    ],
)
def test_a_wrong_command_line_is_exit_2(cli, arguments, message):
    code, out, err = cli(*arguments.split())
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("arguments", [(), ("solve",)])
def test_a_flag_without_a_value_shows_none(cli, arguments):
    _, out, _ = cli(*arguments, "-h")
    assert "--help" in out
    assert "bool" not in out

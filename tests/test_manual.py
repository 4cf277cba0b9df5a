"""The manual's examples run, each page from top to bottom in an empty folder."""

import inspect
import operator
import re
import shlex
import shutil

import click
import pytest

import jaxaffine as ja
from jaxaffine.cli import main
from tests.support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow_except("README.md")
@pytest.mark.filterwarnings(
    "ignore:.*described the earlier result", "ignore:.*suggest par yields", "ignore:Without surveys"
)
def test_examples_run(page, tmp_path, monkeypatch, request):
    """Python blocks and `jaxaffine` lines of sh blocks run; a block that opens with `# name.ext` is that file."""
    monkeypatch.chdir(tmp_path)
    if page.name == "economist-tutorial.md":
        shutil.copy(request.getfixturevalue("data") / "raw/ecb_portal_aaa_curve.xlsx", "ecb.xlsx")
    names = {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M):
        if file := re.match(r"# ([\w-]+\.\w+)\n", code):
            (tmp_path / file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("jaxaffine "):
                    command, _, target = line.partition(" > ")
                    result = run(*shlex.split(command, comments=True)[1:])
                    assert result.exit_code == 0, result.output
                    if target:
                        (tmp_path / target.split()[0]).write_text(result.stdout, encoding="utf-8")


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {file}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = [*ja.__all__, *ja.core.__all__, *(name for name in vars(ja.Fit) if not name.startswith("_"))]
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", reference)] == []


def test_the_reference_gives_the_true_signatures():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    calls = re.findall(r"`([\w.]+)(\(.*?\))`(?=, `| \|)", reference)
    assert len(calls) > 50
    for name, given in calls:
        parameters = inspect.signature(operator.attrgetter(name)(ja)).parameters.values()
        bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
        assert given == str(inspect.Signature(bare)).replace("'", '"'), name


def test_the_papers_table_names_real_tests():
    tests = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/sections.md").read_text(encoding="utf-8"))
    assert named
    assert [name for name in named if f"def {name}" not in tests] == []


@pytest.mark.parametrize(
    ("command", "functions"),
    [
        ("fit", [ja.fit]),
        ("simulate", [ja.write_scenarios]),
        ("price", [ja.simulated_yields, ja.simulate]),
        ("calibrate", [ja.calibrate]),
        ("study", [ja.study, ja.fit]),
        ("backtest", [ja.backtest]),
        ("update", [ja.update, ja.fit]),
        ("forecast", [ja.Fit.forecast]),
        ("compare", [ja.compare]),
        ("moves", [ja.Fit.moves]),
        ("policy", [ja.Fit.policy]),
        ("export", [ja.export]),
    ],
)
def test_each_flag_has_the_name_of_a_python_argument(command, functions):
    shared = [ja.read_yields, ja.read_bonds, ja.Gaussian, ja.AffineModel.on, ja.Fit.save]
    arguments = {name for function in functions + shared for name in inspect.signature(function).parameters}
    flags = {flag.name for flag in main.commands[command].params if isinstance(flag, click.Option)}
    assert flags - arguments <= {"model", "option", "scheduler", "report_maturities", "bonds"}

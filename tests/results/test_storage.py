"""A saved fit comes back whole, or is refused on loading."""

import copy
import json
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.uncertainty.bootstrap import Bootstrap
from tests.support import FIXTURES, refusal, run

RELEASED = ["fit-format-1", "fit-format-1-inverted"]
# Only their length is free.
FREE_LISTS = {"warnings", "files", "step_llf", "panel.notes", "report_maturities"}


def released(name):
    return json.loads((FIXTURES / name / "fit.json").read_text())


def written(document, folder):
    (folder / "fit.json").write_text(json.dumps(document))
    return folder


def places(node, path=()):
    """The path to every key at any depth."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield (*path, key)
            yield from places(value, (*path, key))
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        for index, value in enumerate(node):
            yield from places(value, (*path, index))


def damaged_copies(document, path):
    """With the key deleted, of another type, and where it is a list, shorter, narrower and deeper."""

    def parent_in(root):
        for key in path[:-1]:
            root = root[key]
        return root

    changed = copy.deepcopy(document)
    parent = parent_in(changed)
    value = parent.pop(path[-1])
    yield "deleted", changed
    others = {"retyped": {"a": 1} if isinstance(value, str) else "text"}
    if isinstance(value, list) and value:
        others["deeper"] = [value]
        if ".".join(map(str, path)) not in FREE_LISTS:
            others["shorter"] = value[:-1]
        if isinstance(value[0], list) and value[0]:
            others["narrower"] = [row[:-1] for row in value]
    for kind, other in others.items():
        parent[path[-1]] = other
        yield kind, changed


def let_through(document, folder):
    passed = []
    for path in places(document):
        if path in [("outline",), ("estimator", "exact")]:
            continue
        for kind, changed in damaged_copies(document, path):
            try:
                ja.load(written(changed, folder))
                message = ""
            except ja.InputError as error:
                message = str(error)
            is_as_released = (kind, path) == ("deleted", ("maxima",))
            if "is damaged" not in message and not is_as_released:
                passed.append((kind, path))
    return passed


@pytest.fixture(scope="module")
def rich(example, tmp_path_factory):
    """A document with another series, surveys and a bootstrap."""
    table = example.yields.iloc[-40:, [3, 9]].assign(inflation=np.arange(40.0) % 5)
    observed = [{"column": "inflation", "intercept": 2, "loadings": [0], "noise": 1.5}]
    family = ja.Family(lambda p: ja.vasicek(0.3, p["mean"], 0.01), {"mean": 0.05}, observed)
    dates = table.index[::10]
    ahead = dates + pd.offsets.MonthEnd(12)
    surveys = pd.DataFrame({"date": dates, "rate": "3M", "from": ahead, "to": ahead, "value": 7.0})
    with pytest.warns(ja.JaxaffineWarning, match="is fitted badly"):
        fitted = ja.fit(family, table, surveys=surveys, survey_noise=0.5).core
    systems = jax.tree.map(lambda leaf: np.stack([leaf] * 3), fitted.system)
    draws = Bootstrap(fitted.system, systems, np.stack([fitted.parameters.x] * 3), 0)
    folder = tmp_path_factory.mktemp("rich")
    ja.Fit(replace(fitted, bootstrap=draws)).save(folder)
    return json.loads((folder / "fit.json").read_text())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short sample")
def test_damage_to_any_key_is_refused(rich, tmp_path):
    assert ja.load(written(rich, tmp_path)).converged
    assert let_through(rich, tmp_path) == []


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.slow
def test_so_it_is_in_a_released_fit_saved_again(name, tmp_path):
    ja.load(FIXTURES / name).save(tmp_path)
    document = json.loads((tmp_path / "fit.json").read_text())
    assert let_through(document, tmp_path) == []


def test_a_fit_that_was_saved_in_format_3_keeps_its_steps_and_its_file_s_warnings():
    fit = ja.load(folder := FIXTURES / "fit-format-3")
    tables = {"factors": fit.factors(), "pricing_factors": fit.factors(step=2)}
    for name, table in tables.items():
        assert_allclose(table, pd.read_csv(folder / f"{name}.csv", index_col="date"), atol=1e-6)
    assert "suggest par yields" in fit.warnings[0]


def test_the_command_names_a_missing_key_or_column(tmp_path):
    document = released(RELEASED[0])
    column = document["columns"][-1]
    del document["panel"]["yields"][column]
    assert f"is damaged: panel lacks the column {column}. Restore" in refusal(
        "forecast", written(document, tmp_path)
    )
    del document["report_maturities"]
    message = refusal("update", written(document, tmp_path), "example", "--out", tmp_path / "new")
    assert "is damaged" in message
    assert "report_maturities" in message


@pytest.mark.filterwarnings("ignore:From the fit")
def test_an_edited_model_is_refused_and_a_model_file_takes_the_edit(tmp_path):
    document = released(RELEASED[0])
    model = document["model"]
    model["short_rate"]["intercept"] += 1
    message = refusal("price", written(document, tmp_path), "--maturities", "10Y")
    assert "model.short_rate.intercept no longer agrees" in message
    assert "TOML model file" in message

    tables = {name: value for name, value in model.items() if isinstance(value, dict)}
    lines = [f"{key} = {json.dumps(value)}" for key, value in model.items() if key not in tables]
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    (tmp_path / "model.toml").write_text("\n".join(lines))
    assert run("price", tmp_path / "model.toml", "--maturities", "10Y").exit_code == 0
    before = ja.read_model(FIXTURES / RELEASED[0]).yields("10Y", 5.0)
    assert_allclose(ja.read_model(tmp_path / "model.toml").yields("10Y", 5.0), before + 1)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("noise", "5Y"), 0.2747),
        (("model", "unit"), "decimal"),
        (("model", "risk", "lambda0"), [0.0]),
        (("model", "risk", "lambda_root"), [0.1]),
        (("model", "jumps", 0, "size", "mean"), 9.0),
    ],
)
def test_each_edit_is_named(tmp_path, path, value):
    parent = document = released(RELEASED[1])
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    with pytest.raises(ja.InputError, match=rf"edited .*{path[-1]} no longer agrees"):
        ja.load(written(document, tmp_path))


@pytest.mark.parametrize("name", RELEASED)
def test_another_machine_s_rounding_is_no_edit(name, tmp_path):
    document = released(name)
    for part in ("model", "noise"):
        document[part] = json.loads(
            json.dumps(document[part]), parse_float=lambda text: float(text) * (1 + 1e-9) + 1e-15
        )
    assert ja.load(written(document, tmp_path)).llf == document["llf"]

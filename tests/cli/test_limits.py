"""Counts, numbers and model files of absurd size are refused, with the limit."""

import pytest
from fuzz_models import WITH_EVERY_KEY, WITH_JUMPS, case
from fuzzing import outcomes_of

import jaxaffine as ja
from tests.support import MODELS, refusal

CIR = MODELS / "cir.toml"
HUGE = "9" * 400


@pytest.mark.parametrize(
    ("command", "limit"),
    [
        (["study", CIR, "--replications", 10**9], "from 2 to 100,000"),
        (["study", CIR, "--replications", HUGE], "from 2 to 100,000, not a number of over 30 digits"),
        (["study", CIR, "--rows", 10**9], "rows must be a whole number from 2 to"),
        (["study", CIR, "--true-noise", 1e300], "1e+06 is the limit"),
        (["fit", "example", "--bootstrap", 10**9], "from 20 to 100,000"),
        (["fit", "example", "--lags", HUGE], "from 0 to 9,223,372,036,854,775,807"),
        (["fit", "example", "--max-iterations", HUGE], "from 1 to 9,223,372,036,854,775,807"),
        (["fit", "example", "--mean-short-rate", 1e300], "1e+06 is the limit"),
        (["fit", "example", "--option", f"mean_short_rate={HUGE}"], "limit of 64 bits"),
        (["fit", "example", "--option", "factors=" + "9" * 5000], "limit of 64 bits"),
        (["fit", "example", "--option", "factors=" + "[" * 5000], "16 deep"),
        (
            ["fit", "example", "--model", "real-nominal", "--option", "price_sigma=1e300"],
            "1e+06 is the limit",
        ),
        (["fit", "example", "--model", "real-nominal", "--option", "price_sigma=[1]"], "must be one number"),
        (
            ["fit", "example", "--model", "ang-piazzesi", "--option", "columns=" + "a," * 9999],
            "50 is the limit",
        ),
        (["price", CIR, "--paths", HUGE], "from 4 to 2,147,483,648"),
        (["price", CIR, "--paths", 100, "--chunk-size", HUGE], "from 1 to 9,223,372,036,854,775,807"),
        (["price", CIR, "--paths", 100, "--floor", 1e300], "1e+06 is the limit"),
        (["price", CIR, "--state", 1e300], "1e+15 is the limit"),
    ],
)
def test_flags(tmp_path, command, limit):
    out = ["--out", tmp_path] if command[0] == "study" else []
    assert limit in refusal(*command, *out)


FILES = {
    "dotted key": ("a." * 20_000 + "a = 1", "16 deep"),
    "quoted dotted key": ("[" + "\"a\" . 'b.c' ." * 10_000 + "a]", "16 deep"),
    "nested lists": ("a = " + "[" * 20 + "]" * 20, "16 deep"),
    "400 digits": (f"[dynamics]\nmean = [{HUGE}]", "at dynamics.mean, holds a whole number beyond the limit"),
    "5000 digits": ("a = " + "9" * 5000, "limit of 64 bits"),
    "size": ("#" * 2_000_001, "2 MB is the limit"),
}


@pytest.mark.parametrize("read", [ja.read_model, ja.read_family])
@pytest.mark.parametrize("kind", FILES)
def test_model_files(tmp_path, read, kind):
    text, limit = FILES[kind]
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(ja.InputError, match=limit):
        read(tmp_path / "model.toml")


def test_a_huge_integer_from_python():
    with pytest.raises(ja.InputError, match="limit of about 1e308"):
        ja.AffineModel(["rate"], reversion=1, mean=10**400, sigma=1)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("steps", 1, "steps must be a list"),
        ("steps", [{"parameters": 1, "columns": []}], "A step's parameters must be a list"),
        ("steps", [{"parameters": [[]], "columns": []}], "where a name is needed"),
        ("starts", 1, "starts must be a list"),
        ("starts", [[]], "A start must be a table"),
        ("observed", 1.0, "observed must be a list"),
        ("observed", [{}] * 1001, "1,000 is the limit"),
    ],
)
def test_keys_of_the_wrong_kind(key, value, message):
    with pytest.raises(ja.InputError, match=message):
        ja.read_family({key: value})


def test_the_fuzzer_starts_from_sound_files(tmp_path):
    (tmp_path / "jumps.toml").write_text(WITH_JUMPS)
    (tmp_path / "family.toml").write_text(WITH_EVERY_KEY)
    assert len(ja.read_model(tmp_path / "jumps.toml").core.jumps) == 2
    assert ja.read_family(tmp_path / "family.toml").model().factors == ("rate",)


@pytest.mark.slow
def test_mutated_model_files_are_read_or_refused(tmp_path):
    assert set(outcomes_of(case, range(600), tmp_path)) == {"read", "refused"}

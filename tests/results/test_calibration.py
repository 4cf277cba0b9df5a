import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import jaxaffine as ja
from jaxaffine.data.curve import read_curve
from tests.support import FIXTURES, refusal, run

CURVE = {"1Y": 2.0, "5Y": 2.6, "30Y": 2.9}
EXPIRIES, TENORS = ["1Y", "3Y", "10Y"], ["1Y", "5Y", "10Y"]
TRUTH = {"a": 0.07, "sigma": 0.011}


def matrix_of(model, expiries=EXPIRIES, tenors=TENORS):
    found = model.with_curve(CURVE).swaption(expiries, tenors, coupons_per_year=1, quote="normal_vol")
    return pd.DataFrame(np.array(found), expiries, tenors)


@pytest.fixture(scope="module")
def matrix():
    return matrix_of(ja.read_model("hull-white", **TRUTH))


@pytest.fixture
def flags(matrix, tmp_path):
    matrix.to_csv(tmp_path / "swaptions.csv")
    pd.Series(CURVE, name="rate").rename_axis("maturity").to_csv(tmp_path / "curve.csv")
    return [
        "--curve",
        tmp_path / "curve.csv",
        "--compounding",
        "continuous",
        "--swaptions",
        tmp_path / "swaptions.csv",
    ]


def test_the_command_finds_the_truth_and_its_folder_is_a_model(flags, tmp_path):
    assert run("calibrate", "hull-white", *flags, "--out", tmp_path / "out").exit_code == 0
    estimates = pd.read_csv(tmp_path / "out/parameters.csv", index_col=0)["estimate"]
    assert estimates.to_dict() == pytest.approx(TRUTH, rel=1e-4)
    assert list(pd.read_csv(tmp_path / "out/quotes.csv")) == ["expiry", "tenor", "market", "model"]
    prices = pd.read_csv(io.StringIO(run("price", tmp_path / "out", "--maturities", "1Y,5Y,30Y").stdout))
    assert_allclose(prices["yield"], list(CURVE.values()))
    assert "--long-run-rate" in refusal(
        "simulate", tmp_path / "out", "--horizon", "5Y", "--out", tmp_path / "set"
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The calibration did not converge")
def test_a_calibration_that_does_not_converge_says_so_everywhere(flags, tmp_path):
    out, words = tmp_path / "out", "did not converge"
    result = run("calibrate", "hull-white", *flags, "--max-iterations", 1, "--starts", 1, "--out", out)
    assert result.exit_code == 3
    assert "NOT CONVERGED" in result.stdout
    assert words in (out / "report.html").read_text()
    assert "not converged" in (out / "parameters.csv").read_text()
    assert json.loads((out / "calibration.json").read_text())["converged"] is False
    with pytest.warns(ja.JaxaffineWarning, match=words):
        ja.read_model(out)
    run("simulate", out, "--horizon", "3Y", "--paths", 500, "--measure", "Q", "--out", tmp_path / "set")
    assert all(words in (tmp_path / "set" / name).read_text() for name in ("report.html", "scenarios.json"))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ceiling"), [("hull-white", 11.3), ("g2", 3.4)])
def test_the_euro_quotes_are_fitted_with_no_start_given(data, name, ceiling):
    quotes = pd.read_csv(data / "published/quantlib_eur_2016.csv")[["expiry", "tenor", "normal_vol"]]
    result = ja.calibrate(
        name, curve=data / "published/eur_swaps_2016.csv", quote="par", swaptions=quotes, correlation="none"
    )
    assert result.converged
    assert result.rmse < ceiling
    again = result.model.swaption("10Y", "10Y", coupons_per_year=1, quote="normal_vol")
    assert again == pytest.approx(result.quotes.loc[("10Y", "10Y"), "model"])


@pytest.mark.slow
def test_caps_and_strikes_recover_g2():
    truth = {"a": 0.6, "sigma": 0.012, "b": 0.05, "eta": 0.009, "rho": -0.6}
    model, maturities = ja.read_model("g2", **truth), ["2Y", "5Y"]
    volatilities = model.with_curve(CURVE).cap(maturities, 3.5, quote="normal_vol")
    caps = pd.DataFrame({"maturity": maturities, "strike": 3.5, "normal_vol": volatilities})
    result = ja.calibrate("g2", curve=CURVE, swaptions=matrix_of(model), caps=caps)
    assert result.params.to_dict() == pytest.approx(truth, rel=1e-2)


@pytest.mark.slow
def test_a_square_root_model_is_calibrated_on_its_exact_prices():
    def build(p):
        return ja.cox_ingersoll_ross(p.speed, 0.03, p.size)

    family = ja.Family(build, {"speed": {"initial": 0.3, "lower": 0}, "size": {"initial": 0.04, "lower": 0}})
    quotes = matrix_of(ja.cox_ingersoll_ross(0.1, 0.03, 0.06), ["1Y", "2Y", "4Y"], ["2Y"])
    result = ja.calibrate(family, curve=CURVE, swaptions=quotes)
    assert_allclose(result.params, [0.1, 0.06], rtol=2e-3)


def test_quotes_beyond_the_curve_and_lognormal_ones_are_warned_of(matrix):
    with pytest.warns(
        ja.JaxaffineWarning, match="The curve ends at 15Y, before the last payment of 10Y into 10Y"
    ):
        ja.calibrate("hull-white", curve={"1Y": 2.0, "15Y": 2.9}, swaptions=matrix)
    with pytest.warns(ja.JaxaffineWarning, match="look lognormal"):
        ja.calibrate("hull-white", curve=CURVE, swaptions=matrix / 2.8)


def test_a_calibrations_warnings_go_with_it_into_a_workbook_of_scenarios(matrix, tmp_path):
    decimals, out = {name: rate / 100 for name, rate in CURVE.items()}, tmp_path / "model"
    with pytest.warns(ja.JaxaffineWarning, match="If they are decimals"):
        ja.calibrate("hull-white", curve=decimals, swaptions=matrix, out=out)
    with pytest.warns(ja.JaxaffineWarning, match="From the calibration: .*If they are decimals"):
        ja.write_scenarios(
            ja.read_model(out), out=tmp_path / "set", horizon="3Y", paths=200, measure="Q", format="xlsx"
        )
    notes = pd.read_excel(tmp_path / "set/scenarios.xlsx", "notes", header=None)[0]
    assert "If they are decimals" in notes[0]
    assert "Rates are in percent, with continuous compounding." in list(notes)


def test_the_command_warns_of_first_guesses_and_of_prices_past_the_curve(flags):
    said = run("price", "hull-white", *flags[:4], "--maturities", "40Y").stderr
    assert "first guesses" in said
    assert "The curve ends at 30Y" in said


def test_a_calibration_that_was_saved_in_format_2_prices_its_quotes_off_the_money():
    stored = FIXTURES / "calibration-format-2"
    quote = pd.read_csv(stored / "quotes.csv").iloc[0]
    found = ja.read_model(stored).swaption(
        quote.expiry, quote.tenor, strike=quote.strike, coupons_per_year=1, quote="normal_vol"
    )
    assert_allclose(found, quote.model)


def test_a_stored_calibration_opens_and_a_damaged_one_is_refused(tmp_path):
    stored = FIXTURES / "calibration-format-1"
    found = ja.read_model(stored).swaption(EXPIRIES, TENORS, coupons_per_year=1, quote="normal_vol")
    assert_allclose(found.ravel(), pd.read_csv(stored / "quotes.csv")["model"])
    document = json.loads((stored / "calibration.json").read_text())
    del document["model"]["curve"]
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    (tmp_path / "calibration.json").write_text(json.dumps(document))
    assert "is damaged" in refusal("price", tmp_path)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("hull-white", {"swaptions": None}, "needs volatilities"),
        ("gaussian", {}, "no parameters to calibrate"),
        (ja.vasicek(0.1, 0.03, 0.01), {}, "no parameters left"),
        ("hull-white", {"starts": 0}, "starts must be"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(matrix, model, options, words):
    with pytest.raises(ja.InputError, match=words):
        ja.calibrate(model, **{"curve": CURVE, "swaptions": matrix} | options)


def calibrated(**files):
    return ja.calibrate("hull-white", curve=FIXTURES / "faults/curve.csv", compounding="continuous", **files)


@pytest.mark.parametrize(("kind", "name"), [("swaptions", "strike_offsets"), ("caps", "caplets")])
def test_offsets_and_caplets_give_the_parameters_that_made_them(kind, name, tmp_path):
    result = calibrated(**{kind: FIXTURES / f"faults/{name}.csv"}, out=tmp_path)
    assert_allclose(result.params, [0.05, 0.009], rtol=2e-4)
    assert ja.read_model(tmp_path).quotes == result.model.quotes


def test_weights_move_the_fit_to_the_least_weighted_squares():
    quotes = pd.read_csv(FIXTURES / "faults/weights.csv")
    assert_allclose(
        calibrated(swaptions=quotes).params, calibrated(swaptions=quotes[1:].drop(columns="weight")).params
    )

    weights = np.array([0.2, 5, 1, 3])
    result, curve = (
        calibrated(swaptions=quotes.assign(weight=weights)),
        read_curve(FIXTURES / "faults/curve.csv", compounding="continuous"),
    )

    def errors(values):
        model = ja.read_model("hull-white", a=values[0], sigma=values[1] / 100).with_curve(curve)
        matrix = model.swaption("1Y,5Y,10Y", "1Y,5Y,10Y", coupons_per_year=1, quote="normal_vol")
        return weights**0.5 * (np.asarray(matrix)[[0, 0, 1, 2], [0, 1, 1, 2]] - quotes["normal_vol"])

    best = least_squares(errors, [0.03, 0.8], xtol=1e-12)
    assert_allclose(result.params * [1, 100], best.x, rtol=1e-3)
    assert result.rmse == pytest.approx((2 * best.cost / weights.sum()) ** 0.5, rel=1e-5)

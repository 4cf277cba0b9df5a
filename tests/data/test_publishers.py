"""Publishers' layouts: small files made up in each, and the real ones where they are at hand."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import run

# Text, flags, the column and its raw value on 2024-01-31, and what the statement must say.
MADE_UP = [
    ('Date,"1 Mo","3 Mo","1 Yr","2 Yr","5 Yr","10 Yr"\n01/31/2024,5,5,5,4,4,4.25\n01/30/2024,5,5,5,4,4,4.2', "", "10Y", "US Treasury"),
    ('"Series Description","Market yield at 10-year"\n"Multiplier:","1"\n"Time Period","RIFLGFCY10_N.B"\n2024-01-30,ND\n2024-01-31,4.25', "", "10Y", "par yields"),
    ("observation_date,DGS3MO\n2024-01-30,.\n2024-01-31,4.25", "", "3M", "FRED"),
    ("A note\n\nSeries,Mnemonic\nZero,SVENYXX\n\nDate,BETA0,SVENF10,SVENY10\n2024-01-30,1,2,NA\n2024-01-31,1,2,4.25", "", "10Y", "zero yields, continuous"),
    ("国債金利情報,,(単位 : %)\n基準日,1年,10年\nR6.1.30,-,4\nR6.1.31,0.1,4.25", "", "10Y", "Japan"),
    ("F2 YIELDS\nTitle,10 year bond,Indexed\nSeries ID,FCMYGBAG10D,FCMYGBAGID\n30-Jan-2024\n31-Jan-2024,4.25,1", "", "10Y", "Australia"),
    ('"DATE","TIME PERIOD","Spot rate (YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_1Y6M)"\n"2024-01-31","31 Jan 2024","4.25"', "", "18M", "ECB curve"),
    (",UK nominal spot curve,\nyears:,1,10\n#VALUE!,,\n2024-01-31,4,4.25", "", "10Y", "Bank of England"),
    ('"";BBSIS.D.I.ZST.B0.EUR;BBSIS.D.I.ZST.B0.EUR_FLAGS\nDezimalstellen;5;\n2024-01-30;.;Kein Wert\n2024-01-31;4,25;', "b=B0", "b", "decimal comma"),
    ("Source\n,IRS.M.DE.L.L40.CI,\n,10 years maturity,\n,,obs. status\n2024Jan,4.25,Normal\n2023Dec,4,Normal", "", "10Y", "annual"),
    ("freq,int_rt,geo\\TIME_PERIOD\t2023-11 \t2023-12 \t2024-01 \nM,MCBY,AT\t3 \t3 \t3 \nM,MCBY,EL\t: m\t4 \t4.25 e", "10Y=EL", "10Y", "dates across"),
    ("DATAFLOW,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\nX,AT,2024-01,1,\nX,BG,2023-12,4,p\nX,BG,2024-01,4.25,", "rate=BG", "rate", "long layout"),
    ("YEAR,MONTH,TBILL1\n2023,12,#N/A\n2024,1,4.25", "bill=TBILL1", "bill", "series bill"),
]  # fmt: skip


def raw(file, column=""):
    result = run("read", file, "--raw", *(["--column", column] if column else []))
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col="date"), result.stderr


@pytest.mark.parametrize(("text", "flag", "column", "words"), MADE_UP, ids=[case[-1] for case in MADE_UP])
def test_made_up_files(tmp_path, text, flag, column, words):
    (tmp_path / "file.csv").write_bytes(text.encode("cp932"))
    table, statement = raw(tmp_path / "file.csv", flag)
    assert table.loc["2024-01-31", column] == 4.25
    assert words in statement


NONE = np.nan
PUBLISHED = [
    ("us_treasury_par_2023.csv", "", [("2023-10-10", "1M", 5.60), ("2023-10-06", "10Y", 4.78), ("2023-01-03", "30Y", 3.88)]),
    ("us_treasury_par_2000.csv", "", [("2000-12-29", "3M", 5.89), ("2000-01-03", "10Y", 6.58)]),
    ("us_fed_h15.csv", "", [("2022-01-26", "1M", 0.06), ("2023-03-21", "10Y", 3.59), ("2022-02-21", "10Y", NONE)]),
    ("us_fred_dgs10_old.csv", "", [("1962-01-02", "10Y", 4.06), ("1963-02-25", "10Y", 3.95), ("1962-02-12", "10Y", NONE)]),
    ("us_fred_dgs10_new.csv", "", [("2005-01-03", "10Y", 4.23), ("2006-02-24", "10Y", 4.58), ("2005-01-17", "10Y", NONE)]),
    ("us_feds200628_head.csv", "", [("1961-06-14", "1Y", 2.9825), ("1961-06-30", "7Y", 3.802), ("1961-07-04", "1Y", NONE)]),
    ("jp_mof_jgb_english.csv", "", [("2023-05-16", "1Y", -0.129), ("2024-07-31", "10Y", 1.07), ("2024-07-31", "40Y", 2.396)]),
    ("jp_mof_jgb_japanese.csv", "", [("2019-04-26", "10Y", -0.045), ("2019-05-07", "1Y", -0.161), ("2021-07-30", "40Y", 0.72)]),
    ("uk_boe_glc_nominal.xlsx", "", [("2026-05-01", "1Y", 4.243771), ("2026-05-08", "10Y", 4.954535), ("2026-05-04", "10Y", NONE)]),
    ("au_rba_f2.csv", "", [("2014-08-01", "2Y", 2.623), ("2014-11-28", "10Y", 3.066), ("2014-08-15", "2Y", NONE)]),
    ("ecb_portal_aaa_curve.xlsx", "", [("2004-09-06", "10Y", 4.20922), ("2004-09-06", "3M", 2.034172), ("2026-03-19", "10Y", 3.011715)]),
    ("us_spf_mean_tbill_level.xlsx", "x=TBILL2", [("1981-09-30", "x", 15.1025), ("1968-12-31", "x", NONE)]),
    ("us_spf_mean_bill10_level.xlsx", "x=BILL10", [("1992-03-31", "x", 5.1576), ("2025-03-31", "x", 3.1329), ("2025-12-31", "x", NONE)]),
    ("de_bundesbank_svensson_monthly_en.csv", "x=T1", [("1972-10-31", "x", 0.00481)]),
    ("de_bundesbank_beta0_daily_de.csv", "x=B0", [("1997-08-01", "x", NONE), ("1997-08-07", "x", 7.351), ("1998-01-02", "x", 6.59502)]),
    ("ecb_sdw_germany_10y.csv", "10Y=IRS.M.DE.L.L40.CI.0000.EUR.N.Z", [("2023-07-31", "10Y", 2.46), ("2019-08-31", "10Y", -0.65)]),
    ("ecb_sdw_policy_rates_wide.csv", "x=FM.D.U2.EUR.4F.KR.DFR.LEV", [("2023-02-24", "x", 2.5), ("2022-05-01", "x", -0.5)]),
    ("ecb_portal_debt_wide.csv", "x=GFS.A.N.GR", [("2009-12-31", "x", 128.482), ("1960-12-31", "x", NONE)]),
    ("ecb_portal_greece_bank_holdings.csv", "x=BSI.M.GR", [("1998-03-31", "x", 35908.71), ("2026-04-30", "x", 33471.0)]),
    ("ecb_sdmx_long_usd.csv", "x=EXR.D.USD.EUR.SP00.A", [("1999-01-04", "x", 1.1789), ("2000-02-25", "x", 0.9813)]),
    ("eurostat_irt_lt_mcby_m.tsv", "10Y=EL", [("2012-02-29", "10Y", 29.24), ("2015-07-31", "10Y", NONE)]),
    ("eurostat_irt_lt_mcby_m.tsv", "10Y=SI", [("2025-10-31", "10Y", 3.11)]),
    ("eurostat_irt_st_m_sdmx.csv", "1D=IRT_DTD+BG", [("1995-01-31", "1D", 76.05), ("2019-12-31", "1D", -0.59)]),
    ("eurostat_gov_debt_labels.csv", "x=Greece", [("2009-12-31", "x", 128.5)]),
    ("oecd_dp_live_long_rates.csv", "10Y=CHE", [("2021-12-31", "10Y", -0.23225)]),
    ("oecd_stat_economic_outlook.csv", "x=GAP", [("1985-12-31", "x", -2.23943653364633)]),
]  # fmt: skip


@pytest.mark.parametrize(("name", "flag", "cells"), PUBLISHED, ids=[case[0] for case in PUBLISHED])
@pytest.mark.slow_except("us_treasury_par_2023.csv", "de_bundesbank_svensson_monthly_en.csv")
def test_published_files(data, name, flag, cells):
    table = raw(data / "raw" / name, flag)[0]
    assert_allclose(
        [table.loc[date, column] for date, column, _ in cells], [value for *_, value in cells], atol=5e-7
    )
    if not flag:
        clean = run("read", data / "raw" / name).stdout
        assert_allclose(
            ja.read_yields(io.StringIO(clean)).yields,
            pd.read_csv(io.StringIO(clean), index_col=0),
            rtol=1e-12,
        )


@pytest.mark.filterwarnings("ignore:.*looks like")
def test_the_bundesbank_s_parameters_give_its_yields(data):
    expected = ja.read_yields(data / "europe/germany_zero.csv", compounding="annual", end="1997-08").yields
    found = ja.read_yields(
        data / "raw/de_bundesbank_svensson_monthly_en.csv", maturities=list(expected)
    ).yields
    assert_allclose(found.where(expected.notna()), expected, atol=1e-4)


@pytest.mark.slow
def test_zero_yields_from_constant_maturities_reprice_their_bonds_and_track_another_curve(data):
    par, zeros = (
        ja.read_yields(data / "us/cmt_par.csv", quote=quote, start=1990).yields for quote in ("zero", "par")
    )
    years = np.array(ja.read_yields(par).maturities)
    for coupons, curve in zip(par.to_numpy() / 100, zeros.to_numpy() / 100, strict=True):
        known = ~np.isnan(curve)
        for maturity, coupon in zip(
            years[known & (years >= 0.5)], coupons[known & (years >= 0.5)], strict=True
        ):
            prices = np.exp(
                -np.interp(np.arange(0.5, maturity + 0.1, 0.5), years[known], (years * curve)[known])
            )
            assert coupon / 2 * prices.sum() + prices[-1] == pytest.approx(1, abs=1e-12)
    other = ja.read_yields(data / "us/gsw_monthly.csv", maturities="10Y").yields["10Y"].to_period("M")
    assert 100 * (other - zeros["10Y"].to_period("M")).mean() == pytest.approx(16, abs=1)


@pytest.mark.parametrize(
    "name",
    ["us_treasury_par_2023.csv", "us_fed_h15.csv", "jp_mof_jgb_japanese.csv", "ecb_portal_aaa_curve.xlsx"],
)
@pytest.mark.slow
def test_downloads_fit_unedited(data, name):
    result = run("fit", data / "raw" / name)
    assert result.exit_code == 0, result.stderr
    assert ("Short sample" in result.stderr) == ("ecb" not in name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With daily or weekly rows", "ignore:Lower bound", "ignore:.*looks like")
def test_fifty_years_of_days_agree_with_their_months(data):
    daily, monthly = (
        ja.fit(ja.Gaussian(3), ja.read_yields(data / "us/gsw_daily.csv", frequency=name))
        for name in (None, "monthly")
    )
    gap = (daily.fitted("10Y") - monthly.fitted("10Y")).dropna().to_numpy()
    assert daily.converged
    assert daily.nobs == 14_178
    assert np.sqrt((gap**2).mean()) < 0.02

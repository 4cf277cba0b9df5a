"""One table in each format that people hold gives one panel."""

import gzip
import importlib.util
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from fuzz_files import case
from fuzzing import outcomes_of
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from tests.support import FIXTURES

YIELDS = ja.example_yields().yields.iloc[270:290, [2, 6, 9]].copy()  # around 1970, where epochs are small
YIELDS.iloc[3, 1] = np.nan
FLAT = YIELDS.reset_index()
RECORDS = json.loads(FLAT.to_json(orient="records", date_format="iso"))
MILLISECONDS = YIELDS.set_axis((YIELDS.index - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1))


def written(write, **options):
    write(file := io.BytesIO(), **options)
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def side_by_side(above_dates, above_values):
    """Each series with its own dates, which skip its gaps."""
    blocks = [
        pd.DataFrame([[above_dates.format(name), above_values.format(name), ""], *column.dropna().reset_index().assign(gap="").to_numpy()])
        for name, column in YIELDS.items()
    ]  # fmt: skip
    return pd.concat(blocks, axis=1).to_csv(header=False, index=False)


STATA = FLAT.set_axis(["date", "a", "b", "c"], axis=1).astype(dict.fromkeys("abc", "float32"))
STATA_LABELS = {"a": "3-month yield", "b": "1-year yield", "c": "10-year yield"}
FILES = {
    "parquet": written(YIELDS.to_parquet),
    "parquet, 32-bit": written(YIELDS.astype("float32").to_parquet),
    **{f"stata {version}": written(STATA.to_stata, version=version, variable_labels=STATA_LABELS, write_index=False) for version in (114, 118)},
    **{f"json {orient}": YIELDS.to_json(orient=orient, date_format="iso") for orient in ("columns", "index", "split", "table")},
    **{f"json {orient}, milliseconds": MILLISECONDS.to_json(orient=orient) for orient in ("columns", "index", "split")},
    "json records": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json lists": json.dumps({name: [record[name] for record in RECORDS] for name in FLAT}),
    "json of a service": json.dumps({"notes": [{"terms": "none"}], "observations": [{"d": row["date"], **{name: {"v": row[name]} for name in YIELDS}} for row in RECORDS]}),
    "zip": zipped({"README.txt": "About", "__MACOSX/._a.csv": "", "folder/a.csv": YIELDS.to_csv()}),
    "zipped workbook": zipped({"a.xlsx": written(YIELDS.to_excel)}),
    "gzip": gzip.compress(YIELDS.to_csv().encode()),
    "terminal": side_by_side("Date", "{}"),
    "terminal, names above dates": side_by_side("USGG{} Index", ""),
    "terminal, numbered dates": side_by_side("date_{}", "{}"),
}  # fmt: skip


def read(content):
    return ja.read_yields(io.BytesIO(content.encode() if isinstance(content, str) else content))


@pytest.mark.parametrize("name", FILES)
def test_the_same_panel(name):
    assert_frame_equal(read(FILES[name]).yields, YIELDS, check_exact=True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (zipped({"a.csv": "1", "b.csv": "2"}), "must hold one table, and holds: a.csv, b.csv"),
        (zipped({"content.xml": ""}), "ods or xlsb"),
        (json.dumps({"us": RECORDS, "de": RECORDS}), "must hold one table, and holds 2"),
        (
            '{"x": ["1Y", "2Y"], "y": ["2021-03-01", "2021-03-02"], "z": [[1, 2], [3, 4]]}',
            "unclear which list",
        ),
        (FILES["json records"][:-9], "damaged JSON"),
        (FILES["parquet"][:-9], "damaged Parquet"),
        (FILES["stata 118"][:400], "damaged Stata"),
        (FILES["gzip"][:-20], "damaged archive"),
        ((FIXTURES / "faults/table.xls").read_bytes()[:2000], "damaged workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_holds_no_one_table_is_refused(content, words):
    with pytest.raises(ja.InputError, match=words):
        read(content)


def test_parquet_without_its_engine_names_the_extra(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ja.InputError, match=r"\[parquet\]"):
        read(FILES["parquet"])


@pytest.mark.slow
def test_mutated_files_are_read_or_refused(tmp_path):
    assert set(outcomes_of(case, range(300), tmp_path)) == {"read", "refused"}

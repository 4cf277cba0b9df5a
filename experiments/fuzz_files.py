"""Feed mutated headings, dates, flags and files of every format to the readers, under a cap on memory and time."""

import functools
import random
from pathlib import Path

import fuzzing

import jaxaffine as ja
from jaxaffine.components.surveys.columns import with_surveys
from jaxaffine.data.curve import read_curve
from jaxaffine.data.outside import read_outside
from jaxaffine.data.paths import read_path
from jaxaffine.data.reader.options import Options

FILES = sorted((Path(__file__).parents[1] / "tests/fixtures/faults").iterdir())
# The workbook with a million rows would take most of the time.
BINARY = [
    file.read_bytes() for file in FILES if file.suffix not in (".csv", ".txt") and "last_row" not in file.name
]
TEXTS = [
    *(file.read_text(encoding="utf-8") for file in FILES if file.suffix in (".csv", ".txt", ".json")),
    "maturity,rate\n0,2\n0.5,2.5\n10Y,3\n",
    ",Euro\n,EUR_31_03_2021_SWP\nLLP,20\n1,0.021\n2,0.022\n",
    "YEAR,QUARTER,TBILL3,BILL10\n1989,1,8.1,6\n1989,2,8.4,#N/A\n",
    "maturity,2021-01,2021-02,2021-03\n1Y,1,2,3\n10Y,2,3,4\n",
    '{"observations": [{"d": "2021-03-01", "2Y": {"v": "2.1"}}, {"d": "2021-03-02", "2Y": {"v": null}}]}',
]
PIECES = [
    *"0 1 3 10 025 0100 1.5 .5 1,5 -1 1e308 1e-320 99999 43739 2021 202103 20210301 ½ １０ ٣".split(),  # noqa: SIM905
    *"Y M D W Q YR year month 年 to over x p - _ . / : + % bp (bp) (decimal) par price real".split(),  # noqa: SIM905
    *"date Date year month day maturity rate value from updated_at beta0 tau1 tau2 BETA3".split(),  # noqa: SIM905
    *"DGS DTB SVENY SVENPY ZC THREEFY SR_ PY_ TB.CDN. IRT_ST_ EUR_31_02_2021_SWP".split(),  # noqa: SIM905
    *"2021-03-01 01/02/03 1601-01-01 2299-12-31 2021Q1 2020-W53 H31.4.26 Mar-21 22:00:00 NA null".split(),  # noqa: SIM905
    *["", " ", '"', "\n", "\n\n", ",", ";", "\t", "[", "]", "{}", "[]", "\0"],
    *["9" * 400, "1." * 3000, "1Y " * 3000, " " * 5000, "-" * 5000, "(" * 5000, "[" * 5000],
]
FLAGS = {
    "unit": ["percent", "decimal", "bp"],
    "quote": ["zero", "par", "discount", "price", "3M=discount"],
    "compounding": ["continuous", "annual", "simple"],
    "day_count": ["actual/360"],
    "maturities": ["3M", "1Y,10Y", "1D,150Y"],
    "maturity_unit": ["years", "months", "days"],
    "frequency": ["daily", "monthly", "annual"],
    "date_order": ["dmy", "ymd"],
    "column": ["10Y=2", "3M=3", "x=2", "rate=Euro"],
    "start": ["2021-03-02", "2100"],
    "keep_par": [True],
}


def mutated(text, draw):
    """One change, mostly to a heading or a date."""
    rows = [line.split(",") for line in text.split("\n")]
    row = draw.choice(rows[: draw.choice([1, 3, len(rows)])])
    at = draw.choice([0, draw.randrange(len(row))])
    piece = "".join(draw.choices(PIECES, k=draw.choice([1, 1, 2, 3, 5])))
    match draw.choice(
        ["cell", "cell", "inside", "inside", "column", "drop row", "repeat row", "drop column"]
    ):
        case "cell":
            row[at] = piece
        case "inside":
            cut = draw.randrange(len(row[at]) + 1)
            row[at] = row[at][:cut] + piece + row[at][cut + draw.randrange(3) :]
        case "column":
            rows = [rows[0], *([*each[:at], piece, *each[at + 1 :]] for each in rows[1:])]
        case "drop row":
            rows.remove(row)
        case "repeat row":
            rows.insert(draw.randrange(len(rows)), row)
        case "drop column":
            rows = [[*each[:at], *each[at + 1 :]] for each in rows]
    return "\n".join(",".join(row) for row in rows)[:100_000]


def damaged(content, draw):
    at = draw.randrange(len(content))
    return content[:at] + draw.randbytes(1) + content[at + draw.choice([1, 1, 1, 0, 500]) :]


@functools.cache
def example():
    return ja.read_yields("example", start="1988", maturities="3M,10Y")


def case(seed):
    """A file, and the readers to give it to."""
    draw = random.Random(seed)
    if seed % 8 == 0:
        content = damaged(draw.choice(BINARY), draw)
    else:
        text = draw.choice(TEXTS)
        for _ in range(draw.choice([1, 1, 2, 4])):
            text = mutated(text, draw)
        content = text.encode()
    flags = {
        name: draw.choice(FLAGS[name]) for name in draw.sample(list(FLAGS), draw.choice([0, 0, 1, 2, 3]))
    }
    others = [
        lambda file: read_curve(file, **{"compounding": "annual"} | flags),
        lambda file: with_surveys(example(), file),
        lambda file: read_path(file, Options(), example()),
        lambda file: read_outside([file], Options(), 1.0, 10.0),
        lambda file: ja.read_yields(example(), series=file),
    ]
    return content, [lambda file: str(ja.read_yields(file, **flags)), draw.choice(others)]


if __name__ == "__main__":
    fuzzing.main(__doc__, case)

"""Any input to a parser of ours gives a result or a clear refusal, quickly."""

import numpy as np
from helpers import answered
from hypothesis import example, given, settings
from hypothesis import strategies as st

import abm
from abm.choice.expressions import Expression
from abm.errors import Faults
from abm.inputs.formats.table_files import read_table
from abm.inputs.region.base_population import INPUT
from abm.inputs.tables.typed_columns import Sheet
from abm.scenario.load import parse_grid, parse_override


def soup(words, most=12):
    pieces = st.sampled_from(words) | st.sampled_from(words) | st.text(max_size=2)
    return st.lists(pieces, max_size=most).map("".join)


WORDS = (
    "a t 1 0 1e999 .5 'x' '\\d' ( ) ( ) [ ] , + - * ** / // % < == != ^ log( min( # \\ true".split()
)
WORDS += [
    " and ",
    " or ",
    "not ",
    " if ",
    " else ",
    " in ",
    " is ",
    " for ",
    "\n",
    "\0",
    "9" * 5000,
]


@settings(max_examples=1500)
@given(soup(WORDS))
@example("a) + (a")
@example("-" * 100_000 + "a")
@example("a" + " + a" * 100_000)
@example("9 ** 9 ** 9 ** 9")
@example("1if a else 0")
@example("t < 'x' or a in () or -t or log('x')")
def test_expressions(text):
    variables = {"a": np.array([1.0, 0, np.nan]), "t": np.array(["x", None, ""], object)}
    with answered():
        assert Expression(text).numbers(variables).shape in ((), (3,))


CELLS = 'zone_id x y area_km2 1 2 1.5 1,5 1.234 -1 1e999 NA " "" , , ; ; | total'.split()
CELLS += ["\n", "\n", "\n", "\r", "\t", " ", "\0", "\ufeff", "9" * 30, "é"]


@settings(max_examples=250)
@given(
    st.sampled_from(["", "zone_id,x,y\n", "zone_id;x;y\n1;", "a title\n\nzone_id\tx\n"]),
    soup(CELLS, 25),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.sampled_from(["csv", "csv", "csv", "csv.gz", "xlsx", "parquet"]),
    st.binary(max_size=2),
)
def test_tables(tmp_path, header, body, encoding, suffix, tail):
    (path := tmp_path / f"zones.{suffix}").write_bytes(
        (header + body).encode(encoding, "replace") + tail
    )
    with answered():
        sheet = Sheet(read_table(path, INPUT["zones"]), INPUT["zones"], Faults())
        assert {len(values) for values in sheet.columns.values()} <= {len(sheet)}


KEYS = "years region include extends name policies estimates skims periods".split()
KEYS += "day_paths preset modes".split()
KEYS += "housing bids terms households growth totals variables zones a keys activities file".split()
VALUES = '1 -1 0.5 1e999 nan true "a" demo [ ] [ ] { } { } a= type= , . 2025-01-01 ~x'.split()


@settings(max_examples=700)
@given(
    st.lists(st.sampled_from([*KEYS, ""]), max_size=4).map(".".join), soup([*VALUES, "\n", "\0"], 5)
)
@example("years", "[" * 100_000)
@example("years", "9" * 5000)
@example("a." * 5000 + "a", "1")
@example("day_paths.preset", "[1]")
@example("region", "a" * 5000)
@example("include", "a\0")
@example("estimates", "{ region = 1 }")
def test_settings(key, value):
    with answered():
        parse_grid(f"{key}={value}")
    with answered():
        assert abm.load_scenario("demo", dict([parse_override(f"{key}={value}")])).years >= 0

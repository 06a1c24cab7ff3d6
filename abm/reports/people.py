"""Who lives in a run's region: its ages, and what housing costs each income level."""

import numpy as np
import pandas as pd

from abm.exports.charts import COLOURS, Figure, Spec, amount, label, selector
from abm.store.reader import Run

OLD, _BAND, _OLDEST = 65, 5, 85
_BANDS = [*(f"{age}–{age + _BAND - 1}" for age in range(0, _OLDEST, _BAND)), f"{_OLDEST}+"]
_SEXES = ["female", "male"]


def age_counts(run: Run, year: int, areas: pd.Series) -> pd.DataFrame:
    """`persons` by `district`, `sex` and the `age` at which a band starts. Unknown ages are left
    out, and the district of those with no home is NaN. Only demography tells sexes apart."""
    persons = run._columns("persons", year, ["zone_id", "age", *["sex"] * run._has_lives])
    persons = persons.assign(age=np.minimum(persons["age"] // _BAND * _BAND, _OLDEST))
    counts = persons.value_counts(dropna=False).rename("persons").reset_index()
    districts = areas.astype(str)
    counts = counts.assign(district=counts["zone_id"].map(districts), sex=counts.get("sex", "all"))
    known = counts.dropna(subset="age").astype({"age": int})
    return known.groupby(["district", "sex", "age"], dropna=False)["persons"].sum().reset_index()


def pyramid(counts: pd.DataFrame, year: int, base: int, districts: list[str]) -> Figure:
    """From `age_counts` with a `year`. Bars are of that year, and marks of the base year."""
    table = counts.assign(age=[_BANDS[age // _BAND] for age in counts["age"]])
    sexes = _SEXES if set(table["sex"]) != {"all"} else ["all"]
    steps: list[Spec] = [
        {"filter": "district == '' || datum.district == district"},
        {
            "aggregate": [{"op": "sum", "field": "persons", "as": "persons"}],
            "groupby": ["year", "sex", "age"],
        },
        {"calculate": "datum.sex == 'female' ? -datum.persons : datum.persons", "as": "side"},
    ]
    axis = {"tickCount": 5, "labelExpr": "format(abs(datum.value), '~s')"}
    encoding = {
        "x": amount("side", "persons", axis=axis, stack=None),
        "y": label("age", scale={"domain": _BANDS[::-1]}, axis={"labelOverlap": True}),
    }
    hover = [label("sex"), label("age"), amount("persons", format=",")]
    legend = {"title": None} if len(sexes) > 1 else None
    fill = label("sex", scale={"domain": sexes, "range": [COLOURS[6], COLOURS[5]]}, legend=legend)
    bars = {"mark": "bar", "encoding": {"color": fill, "tooltip": hover}}
    marks = {"type": "tick", "color": "#111", "thickness": 2, "opacity": int(year != base)}
    marks["aria"] = False
    other = base if year != base else counts["year"].max()
    layers = [  # unseen marks give both years' pyramids one axis
        bars | {"transform": [{"filter": f"datum.year == {year}"}]},
        {"mark": marks, "transform": [{"filter": f"datum.year == {other}"}]},
    ]
    spec: Spec = {"params": [selector("district", ["", *districts])], "transform": steps}
    spec |= {"encoding": encoding, "layer": layers, "height": 300}
    caption = f"Black marks show {base}." * (year != base)
    return Figure(f"Ages in {year}", table, spec, caption, only={"year": year})


def housing_burdens(run: Run, year: int) -> pd.Series:
    """By income level, the market price of its homes over its incomes. Only its change is
    stated, since prices that are imputed can put its level far out."""
    homes = run._columns("households", year, ["dwelling_id", "income", "income_level"]).dropna()
    prices = run._columns("dwellings", year, ["dwelling_id", "price"]).set_index("dwelling_id")
    homes["cost"] = prices["price"].reindex(homes["dwelling_id"]).to_numpy()
    sums = homes.groupby("income_level")[["cost", "income"]].sum().query("income > 0")
    return sums["cost"] / sums["income"]

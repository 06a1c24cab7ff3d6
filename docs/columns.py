"""Writes columns.md from the declarations: python docs/columns.py"""

from pathlib import Path

from abm.city.tables.building_columns import BUILDING_COLUMNS
from abm.city.tables.column import Column
from abm.city.tables.columns import COLUMNS, LIFE_COLUMNS
from abm.city.tables.record_columns import RECORD_COLUMNS
from abm.city.tables.rent_columns import RENT_COLUMNS
from abm.city.tables.wage_columns import WAGE_COLUMNS

HEAD = """# Columns

<!-- Made by docs/columns.py from the declarations in abm/city. Change those, and run it. -->

These are the columns of a [region's files](input.md) and of a [run's tables](run-files.md#tables).
Ids, links and labels are whole numbers or text, as the input has them. *Travel money* is the unit
of [`day_paths.cost`](day-paths.md#utility).

*Written by* names the [phase](model.md) that owns a column, and in brackets the others that change
it. Of those, `lives`, `accessibility`, `prices` and `ownership` run only in the base year.
A *derived* column follows from others.
Any phase that adds agents fills their rows, and a link to one that goes is emptied.
"""


def given(column: Column) -> str:
    if column.input is None:
        return ""
    choices = "".join(f", `{choice}`" for choice in column.input.choices).replace(",", ":", 1)
    return ("required" if column.input.required else "optional") + choices


def written_by(column: Column) -> str:
    others = f" ({', '.join(column.shared_with)})" if column.shared_with else ""
    yearly = "; reset each year" if column.reset else ""
    yearly = "set at the start of each year" if column.remembers else yearly
    return "derived" if column.derived else column.owner + others + yearly


def section(name: str, columns: list[Column]) -> str:
    rows = [
        {"column": f"`{one.name}`", "type": one.type, "unit": one.unit, "meaning": one.meaning}
        | {"in the input": given(one), "written by": written_by(one)}
        for one in columns
        if one.saved
    ]
    heads = [head for head in rows[0] if any(row[head] for row in rows)]
    lines = [heads, ["---"] * len(heads), *([row[head] for head in heads] for row in rows)]
    return f"\n## {name}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def page() -> str:
    lives = {f"{name}, with demography": columns for name, columns in LIFE_COLUMNS.items()}
    rents = {f"{name}, with rents from bids": columns for name, columns in RENT_COLUMNS.items()}
    built = {f"{name}, with the pro forma": columns for name, columns in BUILDING_COLUMNS.items()}
    wages = {f"{name}, with wages": columns for name, columns in WAGE_COLUMNS.items()}
    tables = COLUMNS | rents | built | wages | lives | RECORD_COLUMNS
    return HEAD + "".join(section(*table) for table in tables.items())


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), "utf-8")

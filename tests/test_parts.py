"""Each method is one object, and one module chooses it."""

import ast
from operator import attrgetter

import pytest
from helpers import LIVES, NO_TRAVEL, ROOT, YEAR
from strategies import METHODS

import abm
from abm.parts import choose, same_methods

METHOD_KEYS = list(same_methods(abm.load_scenario("demo")))
CHOOSER = "abm/parts.py"
# They define, check and copy `demography.rates`, and choose nothing by it.
DEFINITIONS = {
    "abm/scenario/schema.py": ["self.demography.rates"],
    "abm/scenario/demography.py": ["self.rates"],
    "abm/scenario/load.py": ["source.demography.rates"],
}


def method_reads(source):
    """Where code reads a method's key: through its section, or through any name that is given that
    section, or as an entry of a stored scenario. Comparing anything with a method's name counts."""
    tree, keys = ast.parse(source), [key.split(".") for key in METHOD_KEYS]
    names = {name for key in METHOD_KEYS for name in METHODS.get(key, ())} - {"none"}
    found = []
    for function in [tree, *(n for n in ast.walk(tree) if isinstance(n, ast.FunctionDef))]:
        aliases = dict(_aliases(function))
        for node in ast.walk(function):
            step, owner = _last_step(node), _last_step(getattr(node, "value", None))
            is_read = step == "has_lives" or [aliases.get(owner, owner), step] in keys
            is_read = is_read and isinstance(node.ctx, ast.Load)
            if is_read or names & _compared_with(node):
                found.append(ast.unparse(node))
    return sorted(set(found))


def _last_step(node):
    match node:
        case ast.Attribute(attr=name) | ast.Name(id=name) | ast.Subscript(slice=ast.Constant(name)):
            return name


def _aliases(function):
    """Names with what they were given: `settings = scenario.housing`, or `settings: Housing`."""
    for node in ast.walk(function):
        match node:
            case ast.arg(arg=name, annotation=ast.Name(id=kind)):
                yield name, kind.replace("DayPaths", "day_paths").lower()
            case ast.ClassDef(name="Demography"):
                yield "self", "demography"
            case ast.Assign(targets=[target], value=value) | ast.NamedExpr(target, value):
                sides = (getattr(side, "elts", [side]) for side in (target, value))
                for name, given in zip(*sides, strict=False):
                    if _last_step(given):
                        yield _last_step(name), _last_step(given)


def _compared_with(node):
    if not isinstance(node, ast.Compare | ast.MatchValue):
        return set()
    sides = [node.value] if isinstance(node, ast.MatchValue) else [node.left, *node.comparators]
    if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
        sides = node.comparators  # a name may well be looked for in something else
    values = (one for side in sides for one in getattr(side, "elts", [side]))
    return {one.value for one in values if isinstance(one, ast.Constant)}


def test_only_the_module_that_chooses_reads_a_methods_key():
    reads = {
        path.relative_to(ROOT).as_posix(): found
        for path in (ROOT / "abm").rglob("*.py")
        if (found := method_reads(path.read_text("utf-8")))
    }
    assert {f"scenario.{key}" for key in METHOD_KEYS} <= set(reads.pop(CHOOSER))
    assert reads == DEFINITIONS


@pytest.mark.parametrize(
    "source",
    [
        "level = city.scenario.housing.price_level",
        "def f(city):\n    rows, own = 1, city.scenario.housing\n    return TABLE[own.market]",
        "def f(settings: DayPaths):\n    return settings.method",
        "rates = run.scenario['demography']['rates']",
        "size = 80 * scenario.has_lives",
        "is_bid = name in ('auction', 'bids')",
        "match name:\n    case 'hedonic':\n        pass",
    ],
)
def test_each_way_to_read_one_is_seen(source):
    assert method_reads(source)


def test_other_things_of_the_same_names_are_not_taken_for_reads():
    assert not method_reads("city.state.market, spec.method, self.model, city.parts.people.rates")


def kinds(parts):
    chosen = (
        parts.market,
        parts.market.method,
        parts.level,
        parts.starts,
        parts.days,
        parts.labour,
    )
    return (*map(type, chosen), parts.developers, parts.building)


@pytest.mark.parametrize("key", sorted(set(METHOD_KEYS) - {"demography.rates"}))
def test_each_value_of_a_key_chooses_other_parts_and_is_handed_on(key):
    scenarios = [abm.load_scenario("demo", {key: value}) for value in METHODS[key]]
    assert len({kinds(choose(one)) for one in scenarios}) == len(scenarios) > 1
    for one in scenarios:
        assert attrgetter(key)(abm.load_scenario("demo", same_methods(one))) == attrgetter(key)(one)


LIFE_EVENTS = "ageing deaths births separation partnering leaving_home sharing careers regrouping"
HEDONIC_LIVES = (
    f"{LIFE_EVENTS} transition cars development firm_location hedonic_prices relocation tenure "
    "location_choice workplace day_paths"
)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, YEAR),
        (LIVES | {"housing.market": "hedonic", "skip": ["school"]}, HEDONIC_LIVES.split()),
    ],
)
def test_the_plan_that_is_printed_is_the_one_that_runs(town, keys, expected):
    model = abm.CityModel(town, **NO_TRAVEL | keys)
    printed = [line.split(". ")[1] for line in str(model.phases).splitlines()]
    model.step()
    assert printed == list(model.timings) == expected

"""The keys of building. docs/development.md gives the source of each default."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, field_validator

from abm.scenario.fields import Amount, Elasticity, Positive, Section, Share
from abm.scenario.utilities import Utility

Family = Literal["house", "attached", "flats", "business"]
Uses = Literal["mixed", "housing", "business", "neither"]
Spaces = Annotated[float, Field(ge=0, le=10)]
Money = Annotated[float, Field(ge=0, le=1e15)]


class Form(Section):
    """A way to build. Costs are in dollars, and a region scales them all alike."""

    family: Family
    height: Positive  # metres
    far: Annotated[float, Field(ge=0.01, le=100)]  # floor area over the plot's
    cost: Annotated[float, Field(gt=0, le=1e15)]  # of a square metre of floor
    space_cost: Money = 0  # of one for parking
    efficiency: Annotated[float, Field(ge=0.1, le=1)] = 1  # the share of its floor that is let
    extra_years: Annotated[int, Field(ge=0, le=20)] = 0  # to build, beyond `lag`


# Costs are UrbanSim's (sqftproforma.py), by band of height. The rest is assumed.
_FORMS = {
    "house": ("house", 7, 0.4, 1830, 9000, 1, 0),
    "attached": ("attached", 10, 0.8, 2045, 9000, 1, 0),
    "low_rise": ("flats", 14, 1.6, 2045, 22500, 0.85, 0),
    "mid_rise": ("flats", 35, 4, 2260, 27500, 0.8, 1),
    "tower": ("flats", 85, 10, 2583, 27500, 0.7, 2),
    "business_shed": ("business", 5, 0.4, 1722, 9000, 1, 0),
    "business_low_rise": ("business", 16, 1.6, 1884, 22500, 0.85, 0),
    "business_mid_rise": ("business", 36, 4, 2153, 27500, 0.8, 1),
    "business_tower": ("business", 90, 10, 2476, 27500, 0.7, 2),
}
FORMS = {name: dict(zip(Form.model_fields, row, strict=True)) for name, row in _FORMS.items()}


class DwellingType(Section):
    cost: Positive | None = None
    lag: Annotated[int, Field(ge=1, le=20)] | None = None
    family: Literal["house", "attached", "flats"] | None = None


class Development(Section):
    utility: Utility
    model: Literal["profit", "proportional", "none"] = "profit"
    developers: Annotated[int, Field(ge=1, le=1000)] = 4
    lag: Annotated[int, Field(ge=1, le=20)] = 2
    project_size: Annotated[int, Field(ge=1)] = 10
    cost_share: Positive = 0.8
    response: Literal["pro_forma", "margin", "vacancy"] = "pro_forma"
    types: dict[str, DwellingType] = {}
    demolition_rate: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    floor_space: bool = True
    floor_vacancy: Annotated[float, Field(ge=0, le=0.9)] = 0.1
    # The pro forma's own:
    forms: dict[str, Form] = Field({}, validate_default=True)
    construction_cost: Annotated[float, Field(gt=0, le=1e15)] | None = None
    profit: Share = 0.1
    labour_share: Elasticity = 0.4
    parking_minimum: Spaces = 1.0
    buildable_share: Annotated[float, Field(gt=0, le=1)] = 0.6
    floor_per_job: Annotated[float, Field(ge=1, le=1000)] = 30.0
    base_year_rate: Annotated[float, Field(ge=0, le=0.5)] | None = None
    base_year_floor_rate: Annotated[float, Field(ge=0, le=0.5)] | None = None
    # Those of building for the totals:
    margin_response: Annotated[float, Field(ge=0, le=0.2)] = 0.05
    land_scarcity: Share = 0.12
    wage_share: Share = 0.5
    target_vacancy: Annotated[float, Field(ge=0, le=0.5)] | None = None
    adjustment: Share = 0.5
    price_response: Amount = 0.5
    redevelopment_share: Share = 0.0
    redevelopment_density: Annotated[int, Field(ge=2, le=1000)] = 3
    land_share: Share = 0.3
    floor_space_utility: Utility

    @field_validator("forms", mode="before")
    @classmethod
    def _over_the_usual_forms(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return FORMS | {
            name: FORMS.get(name, {}) | keys if isinstance(keys, dict) else keys
            for name, keys in given.items()
        }

    @field_validator("forms")
    @classmethod
    def _each_family_has_one(cls, forms: dict[str, Form]) -> dict[str, Form]:
        if missing := set(get_args(Family)) - {form.family for form in forms.values()}:
            raise ValueError(f"no form is left of the family '{min(missing)}'")
        return forms

"""What can be built: each type of dwelling, and floor space, in each form of its family."""

import re
from dataclasses import dataclass

import numpy as np

from abm.city.city import City
from abm.scenario.development import Family, Form

BUSINESS = "business"
USUAL_AREAS = {"house": 150.0, "attached": 110.0, "flats": 75.0}  # m², assumed
_NAMES: dict[Family, str] = {
    "flats": r"flat|apart|multi|condo|rise|^mf",
    "attached": r"attach|semi|town|^row|terrace|duplex|^sfa$|reihen|doppel",
}


def family_of(city: City, dwelling_type: str) -> Family:
    """The scenario's, or else by its name."""
    stated = city.scenario.development.types.get(dwelling_type)
    named = (family for family, name in _NAMES.items() if re.search(name, dwelling_type.lower()))
    return (stated and stated.family) or next(named, "house")


@dataclass(frozen=True)
class Options:
    """A kind is a type of dwelling or, last, floor space. An option is a kind in one form."""

    kinds: np.ndarray
    families: list[str]  # by kind
    kind: np.ndarray  # by option
    names: np.ndarray  # of the options' forms
    forms: list[Form]
    years: np.ndarray  # that each takes to build

    @classmethod
    def of(cls, city: City) -> "Options":
        settings, types = city.scenario.development, city.state.pro_forma.built_types
        families = [*(family_of(city, name) for name in types), BUSINESS]
        lags = [getattr(settings.types.get(name), "lag", None) or settings.lag for name in types]
        by_density = sorted(settings.forms.items(), key=lambda one: (one[1].far, one[0]))
        rows = [
            (kind, name, form, lag + form.extra_years)
            for kind, (family, lag) in enumerate(zip(families, [*lags, settings.lag], strict=True))
            for name, form in by_density
            if form.family == family
        ]
        kind, names, forms, years = zip(*rows, strict=True)
        return cls(
            np.array([*types, BUSINESS], object),
            families,
            np.array(kind),
            np.array(names, object),
            list(forms),
            np.array(years),
        )

    def __getitem__(self, key: str) -> np.ndarray:
        """A key of the forms, as a column that broadcasts over zones."""
        return np.array([getattr(form, key) for form in self.forms], float)[:, None]

    @property
    def is_housing(self) -> np.ndarray:
        return self.kind < len(self.kinds) - 1

    @property
    def usual(self) -> np.ndarray:
        """By kind, its least dense option. What stands is taken to have that form."""
        return np.searchsorted(self.kind, np.arange(len(self.kinds)))

    def by_use(self, values: np.ndarray) -> np.ndarray:
        """The greatest over housing's options, and over those of business."""
        return np.array([values[part].max(axis=0) for part in (self.is_housing, ~self.is_housing)])

    @property
    def use(self) -> np.ndarray:
        """By option, 0 for housing and 1 for business."""
        return (~self.is_housing).astype(int)

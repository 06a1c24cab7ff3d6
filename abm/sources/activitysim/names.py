"""What ActivitySim's models call their columns and matrices, and in which units.

ActivitySim itself fixes only the ids. Each entry is under the name of its prototype_mtc, with those
of prototype_arc, prototype_mwcog, production_semcog, SANDAG's ABM3 and the Census's microdata.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from abm.inputs.tables.typed_columns import Cells
from abm.inputs.tables.units import LENGTHS_KM


@dataclass(frozen=True)
class Column:
    meaning: str
    cells: Cells
    others: str = ""  # its other names, the likeliest first
    parts: str = ""  # columns that add up to it
    measure: str = ""  # the key of --unit
    units: dict[str, str] = field(default_factory=dict)  # of the names that have another

    @property
    def may_be_unknown(self) -> bool:
        """Then a code such as -1 is no value."""
        return self.cells.empty is not None and self.cells.low == 0


_KEY, _LINK, _COUNT = Cells("key"), Cells("link"), Cells("count", low=0)
_AMOUNT = Cells("number", empty=0.0, low=0)
_CODE = Cells("count", empty=0, low=0)
_PLACE = Cells("number", empty=np.nan)

SMALL_ZONES = ("MAZ", "MGRA")
SECTORS = {
    "RETEMPN": "retail",
    "FPSEMPN": "office",
    "HEREMPN": "health_education_leisure",
    "AGREMPN": "agriculture",
    "MWTEMPN": "industry",
    "OTHEMPN": "other",
}
_INDUSTRIES = {
    "RETEMPN": "RETEMP N4445 e05_retail emp_ret",
    "FPSEMPN": "OFFEMP N52 N53 N54 N55 N56 e09_finan e10_pstsvc e11_compmgt e12_admsvc "
    "emp_bus_svcs emp_fin_res_mgm",
    "HEREMPN": "N61 N62 N71 N72 N81 e13_edusvc e14_medfac e15_hospit e16_leisure e17_othsvc "
    "emp_educ emp_hlth emp_ent emp_accm emp_food emp_oth",
    "AGREMPN": "N11 N21 e01_nrm emp_ag_min",
    "MWTEMPN": "INDEMP N22 N313233 N42 N4849 e03_manuf e04_whole e06_trans e07_utility "
    "emp_trn_wrh emp_utl emp_mnf emp_whl",
    "OTHEMPN": "OTHEMP N23 N51 N92 e02_constr e08_infor e18_pubadm "
    "emp_gov emp_mil emp_con emp_non_ws_wfh emp_non_ws_oth",
}
COLUMNS = {
    "land_use": {
        "zone_id": Column("the zones' ids", _KEY, "MAZ MGRA TAZ ZONE"),
        "TAZ": Column("each zone's TAZ", Cells("label")),
        "TOTHH": Column("households", _AMOUNT, "hshld tot_hhs HH households"),
        "TOTEMP": Column("jobs", _AMOUNT, "emp tot_emp emp_total emp_tot employment jobs"),
        **{
            name: Column(f"{sector} jobs", _AMOUNT, parts=_INDUSTRIES[name])
            for name, sector in SECTORS.items()
        },
        "SFDU": Column("houses", _AMOUNT, parts="hs_sf hs_mh"),
        "MFDU": Column("apartments", _AMOUNT, parts="hs_mf"),
        "TOTACRE": Column(
            "area",
            _AMOUNT,
            "land_acres tot_acres acres LANDAREA",
            measure="area",
            units={"LANDAREA": "square_miles"},
        ),
        "PRKCST": Column(
            "the price of an hour's parking",
            _AMOUNT,
            "PARKRATE parking_hourly exp_hourly",
            measure="parking",
            units=dict.fromkeys(["PARKRATE", "parking_hourly", "exp_hourly"], "dollars"),
        ),
        "parking_daily": Column(
            "the price of a day's parking",
            _AMOUNT,
            "exp_daily",
            measure="parking",
            units=dict.fromkeys(["parking_daily", "exp_daily"], "dollars"),
        ),
        "TERMINAL": Column("minutes from the car to the door", _AMOUNT, "terminal_time"),
        "district": Column("districts", Cells("label", empty="", low=0)),
        "x": Column("eastings", _PLACE, "TAZXCRD x_coord centroid_x"),
        "y": Column("northings", _PLACE, "TAZYCRD y_coord centroid_y"),
        "lon": Column("longitudes", replace(_PLACE, low=-180, high=180), "longitude"),
        "lat": Column("latitudes", replace(_PLACE, low=-90, high=90), "latitude"),
    },
    "maz": {
        "MAZ": Column("the small zones' ids", _KEY, "MGRA zone_id"),
        "TAZ": Column("each zone's TAZ", Cells("label")),
    },
    "households": {
        "household_id": Column("the households' ids", _KEY, "HHID hh_id"),
        "home_zone_id": Column("the zone of the home", _LINK, "TAZ MAZ MGRA zone_id ZONE"),
        "income": Column("dollars a year", _PLACE, "hinc hincp hhincadj hh_income"),
        "auto_ownership": Column("the number of cars", _CODE, "VEHICL VEH cars autos"),
        "UNITTYPE": Column("who lives in group quarters", _CODE),
        "BLDGSZ": Column("the Census's kinds of building", _CODE, "BLD"),
        "TENURE": Column("the Census's tenure", _CODE, "TEN"),
        "hhsize": Column("the number of persons", replace(_COUNT, low=1), "PERSONS NP size"),
        "num_workers": Column("the number of workers", _CODE, "workers hworkers nwrkrs_esr"),
        "num_children": Column("the number of children", _CODE, "children NOC"),
        "HHT": Column("the Census's kinds of household", _CODE),
        "TYPE": Column("the Census's kinds of unit", _CODE, "TYPEHUGQ"),
    },
    "persons": {
        "person_id": Column("the persons' ids", _KEY, "PERID"),
        "household_id": Column("their households' ids", _LINK, "HHID hh_id"),
        "age": Column("ages", _COUNT, "AGEP"),
        "sex": Column("sexes", Cells("text", empty="", low=0)),
        "pemploy": Column("who works (1 full time, 2 part time)", _CODE),
        "pstudent": Column("who studies (1 at school, 2 at university)", _CODE),
        "ptype": Column("person types", replace(_CODE, high=8)),
        "ESR": Column("the Census's employment status", replace(_CODE, high=6)),
        "WKHP": Column("hours of work a week", _AMOUNT, "HOURS"),
        "SCHG": Column("the grade attended", _CODE, "GRADE"),
    },
}

# Matrices, without their period.
_DRIVING = ("SOV", "SOV_FREE", "SOV_NT_M", "SOV_TR_M")
MATRICES = {
    "distance": ["DIST", *(f"{one}_{end}" for one in _DRIVING for end in ("DIST", "DISTANCE"))],
    "car_time": [f"{one}_TIME" for one in _DRIVING],
    "car_toll": [
        "SOV_BTOLL",
        *(f"{one}_{end}" for one in _DRIVING for end in ("TOLL", "TOLLCOST")),
    ],
    "walk_distance": ["DISTWALK"],
    "bike_distance": ["DISTBIKE"],
}
TOLL_UNITS = {"SOV_FREE_TOLL": "dollars"}  # the other models have cents
# The ends of a transit service's matrices. The first group that is there is added up.
TRANSIT_PARTS = {
    "transit_ride": ["TOTIVT", "TOTALIVTT", "IVT", "IVTT"],
    "transit_wait": ["IWAIT XWAIT", "FIRSTWAIT XFERWAIT", "WAIT"],
    "transit_walk": ["WACC WEGR", "ACC EGR", "WACC_EGR", "WALK"],
    "transit_transfer_walk": ["WAUX", "XFERWALK"],
    "transit_fare": ["FAR", "FARE"],
}

# How many of each unit make one of the first, which is ActivitySim's usual one for a column.
_TIMES = {"minutes": 1.0, "hundredths": 100.0, "seconds": 60.0}
_MONEY = {"cents": 1.0, "dollars": 0.01}
KM_A_MILE, KM2_AN_ACRE = LENGTHS_KM["miles"], 0.0040468564
UNITS = {
    "distance": {"miles": 1.0, "km": KM_A_MILE, "metres": 1000 * KM_A_MILE},
    "car_time": _TIMES,
    "transit_time": _TIMES,
    "toll": _MONEY,
    "fare": _MONEY,
    "parking": _MONEY,
    "area": {
        "acres": 1.0,
        "square_miles": 1 / 640,
        "hectares": 100 * KM2_AN_ACRE,
        "km2": KM2_AN_ACRE,
    },
}

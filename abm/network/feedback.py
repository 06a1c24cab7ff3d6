"""Days load the roads, and the roads' times change the days, until the two agree."""

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.tables.arrays import ratio
from abm.city.transport.roads import Network, on_links
from abm.network.emissions import USUAL_SPEED, traffic_effects
from abm.network.equilibrium import Assignment
from abm.network.outside import given_factor, outside_trips
from abm.network.periods import capacity_hours, labels
from abm.network.road_skims import has_path, link_money, money_minutes, show_traffic
from abm.network.trucks import truck_trips

_FIRST_STEP, _LEAST_STEP = 0.5, 0.1
_COMMUTE_HOURS = (8, 17)
_MOST_ITERATIONS = 500
_MOST_DELAY = 0.75  # of a whole day's time on the roads


class Feedback:
    """A year's rounds.

    The skims follow from flows that are carried from round to round and from year to year. Each
    round moves them part of the way to the flows of its own trips. From the second on, that step
    is the secant's (Irons and Tuck 1969): short where demand overshoots, and long where it creeps.
    """

    def __init__(self, city: City, network: Network) -> None:
        self.city, self.network, self.hours = city, network, capacity_hours(city.scenario)
        self._assignment = Assignment(network.roads, network.ends, network.end_ids)
        self._has_path, self._rounds = has_path(network), 0
        self._step, self._last_miss = _FIRST_STEP, np.empty(0)
        self._commuters, self._all_day = self._other_traffic()

    def _other_traffic(self) -> tuple[np.ndarray, np.ndarray]:
        """Commuters from outside on their way in, and all else that is no resident's day."""
        city = self.city
        trucks, (commuters, others) = truck_trips(city), outside_trips(city, self.network)
        counts = {"truck_trips": trucks.sum(), "outside_trips": 2 * commuters.sum() + others.sum()}
        city.indicators |= {name: float(count) for name, count in counts.items()}
        others[: len(trucks), : len(trucks)] += trucks
        return commuters, others + given_factor(city) * self.network.other_trips

    def is_settled_by(self, trips: np.ndarray) -> bool:
        """Load cars by [period, origin, destination], and update the skims. The last round is the
        one whose trips make about the times that they were planned on, and it is recorded."""
        city, traffic, settings = self.city, self.city.state.traffic, self.city.scenario.roads
        expected = on_links(traffic.link_flows, self.network.tolls.shape)
        flows, gap = self._load(trips, expected)
        if not (self.network.gives_times or traffic.base_link_flows.size):
            traffic.base_link_flows = expected = flows
        minutes, planned = (self._minutes(one) for one in (flows, expected))
        residual = float(ratio((flows * abs(minutes - planned)).sum(), (flows * minutes).sum(), 0))
        traffic.link_flows = expected + self._next_step(flows - expected) * (flows - expected)
        show_traffic(city)
        self._rounds += 1
        if residual > settings.tolerance and self._rounds < settings.most_rounds:
            return False
        if residual > settings.tolerance:
            city.warn(
                f"after {self._rounds} rounds, the roads' times still differ by {residual:.1%} "
                "from those that days were planned on; raise roads.most_rounds"
            )
        if gap > settings.gap:
            city.warn(
                f"after {_MOST_ITERATIONS} iterations, the assignment's relative gap is {gap:.2g}, "
                f"and roads.gap of {settings.gap:g} is not reached; the roads may be overloaded"
            )
        self._record(flows, minutes)
        city.indicators |= {"road_rounds": self._rounds, "road_residual": residual, "road_gap": gap}
        return True

    def _load(self, trips: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, float]:
        """The flows, and the largest relative gap."""
        scenario, network, found = self.city.scenario, self.network, []
        extras = money_minutes(scenario) * link_money(network, scenario)
        inward, outward = (self.city.skims.period_at(hour) for hour in _COMMUTE_HOURS)
        periods = zip(self.city.skims.periods, trips, self.hours, extras, expected, strict=True)
        for period, cars, hours, extra, start in periods:
            demand = self._all_day * (hours / self.hours.sum())
            demand += self._commuters * (period == inward) + self._commuters.T * (period == outward)
            demand[: len(cars), : len(cars)] += cars
            found.append(
                self._assignment.solve(
                    demand * self._has_path,
                    hours=hours,
                    extra_minutes=extra,
                    gap=scenario.roads.gap,
                    max_iterations=_MOST_ITERATIONS,
                    start=start,
                )
            )
        return np.array([one.flows for one in found]), max(one.gap for one in found)

    def _minutes(self, flows: np.ndarray) -> np.ndarray:
        """0 on closed links."""
        return np.nan_to_num(self.network.roads.minutes_at(flows / self.hours[:, None]), posinf=0)

    def _next_step(self, miss: np.ndarray) -> float:
        miss, last = miss * np.sqrt(self.network.roads.km / self.hours[:, None]), self._last_miss
        if last.size:
            factor = ratio((last * (last - miss)).sum(), ((last - miss) ** 2).sum(), 1.0)
            self._step = float(np.clip(self._step * factor, _LEAST_STEP, 1))
        self._last_miss = miss
        return self._step

    def _record(self, flows: np.ndarray, minutes: np.ndarray) -> None:
        city, roads, listed = self.city, self.network.roads, self.network.roads.is_listed
        is_open, vehicle_km = np.isfinite(roads.minutes), flows * roads.km
        delay = minutes - np.where(is_open, roads.minutes, 0)
        speeds = ratio(60 * roads.km, minutes, USUAL_SPEED)
        city.indicators |= {
            "road_km": float(vehicle_km.sum()),
            "delay_hours": float((flows * delay).sum() / 60),
            **traffic_effects(city.scenario, city.year, vehicle_km, speeds),
        }
        hours = (flows * minutes).sum() / 60
        if city.indicators["delay_hours"] > _MOST_DELAY * hours:
            city.warn(
                f"vehicles spend {city.indicators['delay_hours'] / hours:.1%} of their time in "
                "congestion, which no city's do; check the capacities, and any policy on them"
            )
        ends = {"from": roads.tail, "to": roads.head}
        nodes = {f"{end}_node_id": roads.node_ids[node] for end, node in ends.items()}
        fixed = {"free_minutes": roads.minutes, "km": roads.km, "name": roads.name}
        for end, node in ends.items():
            fixed[f"{end}_x"], fixed[f"{end}_y"] = roads.place[node].T
        for n, label in enumerate(labels(city.scenario)):
            own = {"period": label, "flow": flows[n], "minutes": roads.minutes + delay[n]}
            own["capacity"] = roads.capacity * self.hours[n]
            if self.hours[n] > 1e-6:
                city.reports["links"].append(pd.DataFrame(nodes | own | fixed)[listed])

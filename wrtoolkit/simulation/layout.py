"""A design's works and the claims on its river, laid out as the kernel's records."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import CANAL, EXCAVATION, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.network import steps_to_sea
from wrtoolkit.simulation.kernel import records
from wrtoolkit.simulation.kernel.records import MIN_FLOW, NONE, WITHDRAWAL
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics
from wrtoolkit.system.flows import ROUTES


class ReturnPath(NamedTuple):
    """Where some of a diversion comes back to the river. ``share`` is by (trace, step)."""

    to: int
    lag: int
    share: np.ndarray
    is_return: bool


def routes_of(b: Arrays, diversion: str, place: int, user: int) -> Iterator[ReturnPath]:
    """The routes that ``system.flows`` declares for the diversion of that name at a node."""
    for route in ROUTES:
        if route.flow == diversion and (to := int(route.to(b)[place])) >= 0:
            for lag, shares in route.shares(b):
                share = shares[:, place, :, user % shares.shape[-1]] if route.by_user else shares[:, place]
                yield ReturnPath(to, lag, share, route.arrives_as == "return_inflow")


def once(values: np.ndarray) -> np.ndarray:
    """An input by trace, with a single one if it is only broadcast to the others."""
    return values[:1] if values.strides[0] == 0 else values


def ever(values: np.ndarray) -> np.ndarray:
    """By node, and by any user, whether an input is above 0 in some trace and step."""
    return np.asarray(once(values).any(axis=(0, 2)))


class RiverLayout:
    """The arrays of a ``River`` that do not change with time.

    The kernel numbers the nodes in its own ``order``. Here ``n`` is a node of the kernel, and ``place`` is
    the same node in the basin's arrays.
    """

    def __init__(self, b: Arrays, works: Works) -> None:
        self.b, self.works = b, works
        self.order = _source_to_sea(b, works)
        self._node_at = np.r_[np.argsort(self.order), NONE]
        self._below = self._node_at[b.downstream[self.order]].tolist()
        self._lossy = ever(b["reach_loss"])[self.order]
        self._points: list[tuple] = []
        self.nodes = self._nodes()
        self.points = np.array(self._points, records.POINT)

        self._diversions: list[tuple[str, int, int]] = []
        self._claims: list[dict[str, int]] = []
        self._effects: list[int] = []
        self._routes: list[tuple] = []
        #: For each claim: the reaches that it draws on, those that it may add to, and those on other rivers.
        self._drawn: list[set[int]] = []
        self._added: list[set[int]] = []
        self._foreign: list[set[int]] = []
        self._plant_reach = self.nodes["plant"]["reach"].tolist()
        for reach in range(max(self._plant_reach) + 1):
            self._flow_claim(reach)
        self.demands = self._demands()
        self._claims_of_works()
        self.network = self._network()
        self.routes = np.array(self._routes, records.ROUTE)
        #: The places of the farms, from source to sea.
        self.farms = self.order[self.nodes["farm_claim"] != NONE]
        self.crops = self._crops()

    def routes_in(self, b: Arrays) -> list[ReturnPath]:
        """The ``routes``, with their shares in some traces of the basin."""
        return [route for diversion in self._diversions for route in routes_of(b, *diversion)]

    def _path(self, n: int) -> list[int]:
        """The node and those below it on the river."""
        nodes = []
        while n != NONE:
            nodes.append(n)
            n = self._below[n]
        return nodes

    def _reaches_below(self, n: int) -> list[int]:
        return list(dict.fromkeys(reach for m in self._path(n) for reach in (m, self._plant_reach[m])))

    def _curve(self, curve: Curve | None, *, inverse: bool = False) -> int:
        if curve is None:
            return NONE
        x, y = (curve.y, curve.x) if inverse else (curve.x, curve.y)
        run, first = np.diff(x), len(self._points)
        slopes = np.divide(np.diff(y), run, out=np.zeros(len(run)), where=run > 0).tolist()
        slopes.append(slopes[-1] if curve.open else 0.0)
        self._points += zip(x, y, slopes, [first + len(x) - 1] * len(x), strict=True)
        return first

    def _nodes(self) -> np.ndarray:
        b, order, count = self.b, self.order, len(self.order)
        size, built = self.works.capacity[order], self.works.built[order]
        nodes = np.zeros(count, records.NODE)
        lake, plant = nodes["lake"], nodes["plant"]
        nodes["place"], nodes["below"] = order, self._below
        nodes["has_lake"], nodes["has_plant"] = built[:, RESERVOIR], size[:, HYDROPOWER] > 0
        nodes["fixed_level"] = physics.level(b, self.works.built, np.zeros((1, count, 1)))[0, order, 0]
        nodes["may_fallow"] = np.isfinite(b["fallow_cost"][0, order]) | self.works.interim
        for claim in ("farm_claim", "canal_claim", "loss_claim", "filling_claim"):
            nodes[claim] = NONE
        plant["min_head"], plant["excavation"] = b["min_head"][order], size[:, EXCAVATION]

        def curves(known: dict[int, Curve], stands: str, *, inverse: bool = False) -> list[int]:
            pairs = zip(order.tolist(), nodes[stands].tolist(), strict=True)
            return [
                self._curve(known.get(place), inverse=inverse) if there else NONE for place, there in pairs
            ]

        lake["area_curve"], lake["level_curve"] = (
            curves(c, "has_lake") for c in (b.area_curves, b.level_curves)
        )
        lake["volume_curve"] = curves(b.level_curves, "has_lake", inverse=True)
        plant["rating_curve"] = curves(b.ratings, "has_plant")
        plant["backwater_curve"] = curves(b.backwater_curves, "has_plant")
        plant["head_curve"], plant["flow_curve"] = (
            curves(c, "has_plant") for c in (b.useful_head, b.useful_flow)
        )
        plant["flow_inverse"] = curves(b.useful_flow, "has_plant", inverse=True)

        #: By work, the nodes whose diversion passes their plant first.
        self._turbined = {
            work: nodes["has_plant"] & (size[:, work] > 0) & b[flag][order]
            for work, flag in ((IRRIGATION, "irrigation_below_plant"), (CANAL, "canal_below_plant"))
        }
        apart = self._turbined[IRRIGATION] | self._turbined[CANAL]
        plant["reach"] = np.where(apart, count + np.cumsum(apart) - 1, np.arange(count))
        gates = list(range(count))
        for n in reversed(range(count)):
            if not nodes["has_plant"][n] and self._below[n] != NONE:
                gates[n] = gates[self._below[n]]
        nodes["gate"] = gates
        return nodes

    def _add_claim(self, reaches: list[int], **fields: int) -> int:
        first = len(self._effects)
        self._effects += reaches
        self._claims.append(fields | {"first_effect": first, "last_effect": len(self._effects)})
        return len(self._claims) - 1

    def _flow_claim(self, reach: int) -> None:
        self._add_claim([reach], stays_in_river=True, turbined_at=NONE)
        self._drawn.append({reach})
        self._added.append(set())
        self._foreign.append(set())

    def _claim(self, n: int, diversion: str = "", *, user: int = 0, turbined: bool = False) -> int:
        """A claim that takes water out of the river at a node."""
        own, first_route = self._reaches_below(n), len(self._routes)
        added: set[int] = set()
        self._diversions.append((diversion, int(self.order[n]), user))
        for route in routes_of(self.b, *self._diversions[-1]):
            to = int(self._node_at[route.to])
            self._routes.append((0.0, len(self._claims), to, route.lag, route.is_return))
            if route.lag == 0 and once(route.share).any():
                # Where the two ways join again, there is more water only if the river's way loses some.
                bypasses_losses = self._lossy[list({*self._path(n)} - {*self._path(to)})].any()
                added |= {reach for reach in self._reaches_below(to) if bypasses_losses or reach not in own}
        self._drawn.append(set(own))
        self._added.append(added)
        self._foreign.append(added - set(own))
        elsewhere = {
            r for _, _, to, lag, _ in self._routes[first_route:] if not lag for r in self._reaches_below(to)
        }
        return self._add_claim(
            own + sorted(elsewhere - set(own)),
            node=n,
            turbined_at=self._plant_reach[n] if turbined else NONE,
            at_gate=len(self._effects) + own.index(self.nodes["gate"][n]),
            first_route=first_route,
            last_route=len(self._routes),
        )

    def _demands(self) -> np.ndarray:
        """The users, node by node; then the treaties and the minimum flows, which keep water in a reach."""
        b, order = self.b, self.order
        rows: list[tuple] = []
        for n, users in enumerate(ever(b["withdrawal"])[order]):
            self.nodes["first_user"][n] = len(rows)
            for user in np.flatnonzero(users).tolist():
                rows.append((n, self._claim(n, "user_flow", user=user), WITHDRAWAL, user))
            self.nodes["last_user"][n] = len(rows)
        rows += [(n, n, WITHDRAWAL, NONE) for n in np.flatnonzero(b["min_annual_outflow"][0, order] > 0)]
        flowing = ever(b["min_flow"]) | (ever(b["filling_release"]) & self.works.filling)
        rows += [(n, n, MIN_FLOW, NONE) for n in np.flatnonzero(flowing[order])]
        demands = np.zeros(len(rows), records.DEMAND)
        for name, column in zip(("node", "claim", "supply", "user"), zip(*rows, strict=True), strict=False):
            demands[name] = column
        return demands

    def _claims_of_works(self) -> None:
        b, nodes = self.b, self.nodes
        # A lake with a ``filling_limit`` holds its own water. Any other has a claim for what it impounds.
        impounding = np.broadcast_to(self.works.filling & (self.works.filling_limit is None), len(nodes))
        for n, place in enumerate(self.order.tolist()):
            size, gate = self.works.capacity[place], nodes["gate"][n]
            if nodes["has_lake"][n]:
                nodes["lake"]["claim"][n] = self._claim(n)
            if impounding[place]:
                nodes["filling_claim"][n] = self._claim(n)
            if size[IRRIGATION] > 0:
                nodes["farm_claim"][n] = self._claim(
                    n, "irrigation_flow", turbined=self._turbined[IRRIGATION][n]
                )
            if size[CANAL] > 0:
                nodes["canal_claim"][n] = self._claim(n, "canal_flow", turbined=self._turbined[CANAL][n])
                self._claims[-1]["most"] = size[CANAL]
                # A canal that needs no pump carries what would spill at a plant that it goes round.
                to = self._node_at[b.canal_to[place]]
                goes_round = (
                    nodes["has_plant"][gate] and not self._turbined[CANAL][n] and gate not in self._path(to)
                )
                nodes["canal_takes_spill"][n] = goes_round and to != NONE and not b["canal_lift"][place]
        # What a node loses is a claim wherever a diversion could make it good.
        for n in sorted(set().union(*self._added) & set(range(len(nodes)))):
            nodes["loss_claim"][n] = self._claim(n)

    def _network(self) -> records.Network:
        drawn, canals = self._drawn, set(self.nodes["canal_claim"].tolist())
        givers = sorted(
            (c for c, added in enumerate(self._added) if added), key=lambda c: self._claims[c]["node"]
        )

        def feeds(canal: int, c: int) -> bool:
            return canal != c and canal in canals and bool(drawn[c] & self._foreign[canal])

        helpers, claims = list(givers), np.zeros(len(self._claims), records.CLAIM)
        for c, fields in enumerate(self._claims):
            # A canal is of no use unless those that fill it open too.
            needed = {giver for giver in givers if feeds(giver, c)}
            for giver in reversed(givers):
                if giver in needed:
                    needed.update(other for other in givers if feeds(other, giver))
            fields["helped"] = any(giver != c and drawn[c] & self._added[giver] for giver in givers)
            fields["first_feeder"] = len(helpers)
            helpers += [giver for giver in givers if giver in needed]
            fields["last_feeder"] = len(helpers)
        for name in set().union(*self._claims):
            claims[name] = [fields.get(name, 0) for fields in self._claims]
        effects = np.zeros(len(self._effects), records.EFFECT)
        effects["reach"], effects["change"], effects["per_drawn"] = self._effects, -1.0, 1.0
        reaches = np.zeros(max(self._plant_reach) + 1, records.REACH)
        return records.Network(claims, effects, reaches, np.array(helpers, dtype=np.int64), len(givers))

    def _crops(self) -> np.ndarray:
        """Those of each farm in turn."""
        b, nodes, earning = self.b, self.nodes, not self.works.options.least_cost
        area = physics.cropped_area(b, self.works.capacity)[self.farms, 0]
        worth = b["irrigation_benefit"][0] * earning + or_zero(b["fallow_cost"][0])[:, None]
        crops = np.zeros(area.shape, records.CROP)
        crops["area"], crops["worth"] = area, worth[self.farms]
        counts = area.shape[1] * (nodes["farm_claim"] != NONE)
        nodes["first_crop"], nodes["last_crop"] = counts.cumsum() - counts, counts.cumsum()
        return crops


def _source_to_sea(b: Arrays, works: Works) -> np.ndarray:
    """The basin's own order breaks ties by mean inflow, which would let the future sway the present."""
    links = [route.to(b) for route in ROUTES]
    links = [np.where(to == np.arange(len(to)), -1, to) for to in links]
    traits = (np.array(b.node_texts), b["withdrawal"][0, :, 0].sum(axis=-1), *works.capacity.T)
    return np.lexsort([*traits, -steps_to_sea(*links)])

"""The steady operation of one stage, for the second statement of the model in ``reference.py``."""

from itertools import product

import numpy as np

BIG_HEAD = 2000.0
#: hm3 in one m3/s for a day, and MW in one m3/s that falls one metre.
DAY, GRAVITY = 0.0864, 9.81e-3


class Stage:
    """``excused`` is at least 1 where unpriced requirements need not be met."""

    def __init__(self, whole, b, years, excused):
        self.whole, self.b, self.span, self.excused = whole, b, years, excused
        self.var, self.need, self.read_off = whole.var, whole.need, whole.read_off
        self.sizes = {dim: b.sizes.get(dim, 1) for dim in ("trace", "node", "year", "period")}
        self.nodes, self.years, self.periods = range(b.sizes["node"]), self.sizes["year"], b.sizes["period"]
        self.shape = self.sizes["trace"], b.sizes["node"], self.years * self.periods
        self.cells = list(product(range(self.shape[0]), range(self.shape[2])))
        self.days = self.by_step("duration")
        self.far = 50 * float(np.abs(self.by_step("inflow")).sum(axis=1).max()) + 1e-3
        self.parts = {key: whole.parts(work, years[0]) for key, work in whole.works.items()}
        self.size = {key: sum(size for size, _ in parts) for key, parts in self.parts.items()}
        self.on = {key: 1 if w.existing else whole.serves(w, years[0]) for key, w in whole.works.items()}
        self.weight = {key: whole.worth(w.rate, whole.earning(w, years)) for key, w in whole.works.items()}
        self.running = whole.worth(whole.rate, years)
        self.level, self.outflow, self.at_plant, self.firm = {}, {}, {}, {}
        self.energy, self.dependable, self.sales = {}, {}, {}

    def state(self):
        self.river()
        # Plants that answer for a demand or a price together fail in the same years.
        asked = self.whole.b["system_firm_power_price" if self.whole.earns else "firm_power_demand"].any()
        shares = [float(self.b.firm_reliability[n]) for n, kind in self.size if kind == "hydropower"]
        shares = [share for share in shares if share < 1]
        self.missed = self.failures(max(shares)) if asked and shares else {}
        for n in self.nodes:
            if (n, "hydropower") in self.size:
                self.plant(n)
        if self.whole.earns:
            self.markets()
            self.system_firm_power()
        else:
            self.demands()

    def by_step(self, name, last=None):
        """An input by trace, node and step, and by the dimension ``last``."""
        more = {last: self.b.sizes.get(last, 1)} if last else {}
        return self.b[name].variable.set_dims(self.sizes | more).values.reshape(*self.shape, *more.values())

    def link(self, name, n):
        target = str(self.b[name].values[n])
        return self.whole.names.index(target) if target else None

    def table(self, x, y, n):
        xs, ys = (np.atleast_1d(self.b[name].isel(node=n).values) for name in (x, y))
        return xs[np.isfinite(ys)], ys[np.isfinite(ys)]

    def earn(self, r, weight, amount):
        """Books what one year of a trace earns."""
        self.whole.by_trace[r] += float(weight) / self.years * amount

    def unmet(self, wanted, price=np.nan):
        """The part of a requirement that is not met."""
        if wanted <= 0:
            return self.var(0, 0)
        short = self.var(0, float(wanted))
        if np.isnan(price):
            self.need(short <= float(wanted) * self.excused)
        return short

    def lacking(self, wanted, price, r, n, t):
        short = self.unmet(wanted, price)
        self.earn(r, -self.running * np.nan_to_num(price) * self.days[r, n, t] * DAY, short)
        return short

    def reservoir(self, n):
        """What the reservoir takes from the river in each step, in m3/s."""
        taken, (traces, _, steps) = dict.fromkeys(self.cells, 0), self.shape
        node = self.b.isel(node=n)
        if node.fixed_level.notnull():
            self.level[n] = dict.fromkeys(self.cells, float(node.fixed_level))
        if (n, "reservoir") not in self.size:
            return taken
        size, on = self.size[n, "reservoir"], self.on[n, "reservoir"]
        least, flood, loss, depth = (
            self.by_step(v)[:, n] for v in ("min_storage", "flood_space", "storage_loss", "evaporation")
        )
        points = list(product(range(traces), range(steps + 1)))
        volume = {point: self.var() for point in points}
        read, surveyed = {}, self.table("curve_volume", "curve_volume", n)[0]
        for stored in volume.values() if len(surveyed) else ():
            self.need(stored >= float(surveyed[0]) * on)
            self.need(stored <= float(surveyed[-1]))
        for name in ("curve_level", "curve_area"):
            xs, ys = self.table("curve_volume", name, n)
            if len(xs):
                read[name] = {point: self.read_off(volume[point], xs, ys, on) for point in points}
        for r in range(traces):
            self.need(volume[r, steps] <= size)
            if node.initial_storage.notnull():
                self.need(volume[r, 0] == float(node.initial_storage) * on)
                final = float(node.final_storage.fillna(node.initial_storage))
                self.need(volume[r, steps] + self.unmet(final) >= final * on)
            else:
                self.need(volume[r, 0] == volume[r, steps])
        for r, t in self.cells:
            self.need(volume[r, t] + self.unmet(least[r, t]) >= float(least[r, t]) * on)
            self.need(volume[r, t] <= size)
            self.need(volume[r, t] - self.unmet(flood[r, t]) <= size - float(flood[r, t]) * on)
            days = float(self.days[r, n, t])
            hm3 = volume[r, t + 1] - float(1 - loss[r, t]) * volume[r, t]
            if area := read.get("curve_area"):
                hm3 += float(depth[r, t]) * days / 1000 * (area[r, t] + area[r, t + 1]) / 2
            taken[r, t] = hm3 / (days * DAY)
        if level := read.get("curve_level"):
            later, weir = int(self.whole.head_at == "mean"), float(node.fixed_level.fillna(0)) * (1 - on)
            self.level[n] = {(r, t): (level[r, t] + level[r, t + later]) / 2 + weir for r, t in self.cells}
        return taken

    def fields(self, n):
        """The diversion to the fields in each step."""
        if (key := (n, "irrigation")) not in self.size:
            return dict.fromkeys(self.cells, 0)
        work, watered = self.whole.works[key], {}
        shares, cost = np.atleast_1d(work.inputs.crop_share.values), float(self.b.fallow_cost[n])
        for size, schedule in self.parts[key]:
            harvest = self.whole.harvest(work, schedule, self.span)
            self.whole.shared += float(shares @ harvest) * size
            if self.whole.staging:  # a dry year costs a harvest, however young the crop
                harvest = np.maximum(harvest, self.whole.harvest(work, None, self.span))
            for r, y, c in product(range(self.shape[0]), range(self.years), range(len(shares))):
                fallow = self.var()
                self.need(fallow <= float(shares[c]) * size)
                if np.isnan(cost):
                    self.need(fallow <= work.largest * self.excused)
                self.earn(r, -harvest[c] - self.running * np.nan_to_num(cost), fallow)
                watered[r, y, c] = watered.get((r, y, c), 0) + float(shares[c]) * size - fallow
        duty = (
            self.by_step("irrigation_duty", "crop") / 1000 / (1 - self.by_step("conveyance_loss")[..., None])
        )
        return {
            (r, t): sum(float(d) * watered[r, t // self.periods, c] for c, d in enumerate(duty[r, n, t]))
            for r, t in self.cells
        }

    def river(self):
        names = "inflow min_flow min_flow_cost reach_loss canal_loss pumping_price"
        v = {name: self.by_step(name).tolist() for name in names.split()}
        wanted, prices = self.by_step("withdrawal", "user"), self.by_step("shortage_cost", "user")
        lags = self.b.lag.values if "lag" in self.b.dims else [0]
        backs = self.by_step("withdrawal_return", "user")
        returning = self.by_step("return_fraction", "lag")
        left = {(n, *cell): -taken for n in self.nodes for cell, taken in self.reservoir(n).items()}
        fields = [self.fields(n) for n in self.nodes]
        for n, (r, t) in product(self.nodes, self.cells):
            here, days = {name: values[r][n][t] for name, values in v.items()}, self.days[r, n]
            out = self.outflow[n, r, t] = self.var()
            self.need(
                out + self.lacking(here["min_flow"], here["min_flow_cost"], r, n, t) >= here["min_flow"]
            )
            canal, field = self.var(), fields[n][r, t]
            self.need(canal <= self.size.get((n, "canal"), 0))
            left[n, r, t] += here["inflow"] + self.unmet(-here["inflow"]) - out - canal - field
            drain = next(
                (m for m in map(self.link, ("return_to", "downstream"), (n, n)) if m is not None), None
            )
            for need, price, back in zip(wanted[r, n, t], prices[r, n, t], backs[r, n, t], strict=True):
                delivered = float(need) - self.lacking(need, price, r, n, t)
                left[n, r, t] -= delivered
                if drain is not None:
                    left[drain, r, t] += float(back) * delivered
            for name, flow in (
                ("downstream", out * (1 - here["reach_loss"])),
                ("canal_to", canal * (1 - here["canal_loss"])),
            ):
                if (m := self.link(name, n)) is not None:
                    left[m, r, t] += flow
            if (m := self.link("return_to", n)) is not None:
                for lag, share in zip(lags, returning[r, n, t], strict=True):
                    u = (t + int(lag)) % self.shape[2]
                    left[m, r, u] += float(share * days[t] / days[u]) * field
            self.at_plant[n, r, t] = out + 0
            for kind, flow in (("canal", canal), ("irrigation", field)):
                self.at_plant[n, r, t] += float(self.b[f"{kind}_below_plant"].values[n]) * flow
                if (lift := self.b[f"{kind}_lift"].values[n]) and (n, kind) in self.size:
                    mwh = GRAVITY * lift / self.b.pump_efficiency.values[n] * 24 * days[t]
                    self.earn(r, -self.weight[n, kind] * here["pumping_price"] * mwh, flow)
        for balance in left.values():
            self.need(balance == 0)
        for n, r, y in product(self.nodes, range(self.shape[0]), range(self.years)):
            if np.isfinite(volume := float(self.b.min_annual_outflow[n])):
                short = self.unmet(volume, price := float(self.b.annual_outflow_cost[n]))
                self.earn(r, -self.running * np.nan_to_num(price), short)
                steps = range(y * self.periods, (y + 1) * self.periods)
                self.need(
                    sum(DAY * self.days[r, n, t] * self.outflow[n, r, t] for t in steps) + short >= volume
                )

    def head(self, n, r, t, v):
        on, below = self.on[n, "hydropower"], self.link("downstream", n)
        head, slack, least = self.var(0, BIG_HEAD / 2), BIG_HEAD * (1 - on), float(self.b.min_head.values[n])
        self.need(head + self.unmet(least) >= least)
        xs, ys = self.table("rating_flow", "rating_level", n)
        river = v["tailwater"]
        if len(xs):
            xs, ys = (
                np.r_[xs, xs[-1] + self.far],
                np.r_[ys, ys[-1] + self.far * np.diff(ys)[-1] / np.diff(xs)[-1]],
            )
            river = self.read_off(self.outflow[n, r, t], xs, ys)
        self.need(head <= self.level[n][r, t] - river + self.size.get((n, "excavation"), 0) + slack)
        xs, ys = self.table("backwater_level", "backwater_rise", n)
        if below in self.level and (len(xs) or np.isfinite(v["backwater"])):
            level, rise = self.level[below][r, t] + self.var(0, 0), v["backwater"]
            if len(xs):
                rise = self.read_off(level, np.r_[-1, xs, BIG_HEAD], np.r_[ys[0], ys, ys[-1]])
            # The weir of a plant that stands holds its level with or without a dam.
            if not getattr(self.whole.works.get((below, "hydropower")), "existing", 0):
                floods = self.var()
                self.need(floods >= self.on.get((below, "reservoir"), 1))
                if self.whole.is_weir(below):
                    self.need(floods >= self.on[below, "hydropower"])
                slack += BIG_HEAD * (1 - floods)
            self.need(head <= self.level[n][r, t] - level - rise + slack)
        return head

    def factors(self, name, n, far):
        """Points of x and of x times its efficiency factor."""
        xs, factors = self.table(name, f"{name}_factor", n)
        if not len(xs):
            return np.array([0, far]), np.array([0, far])
        xs, factors = np.r_[0, xs, xs[-1] + far], np.r_[factors[0], factors, factors[-1]]
        return xs, xs * factors

    def useful(self, x, points):
        return x if np.array_equal(*points) else self.read_off(x, *points)

    def failures(self, reliability):
        years = list(product(range(self.shape[0]), range(self.years)))
        missed = {year: self.whole.flag() for year in years}
        self.need(
            sum(float(self.whole.chance[r]) / self.years * missed[r, y] for r, y in years) <= 1 - reliability
        )
        return missed

    def plant(self, n):
        names = (
            "tailwater backwater load_factor power_factor firm_ratio availability energy_price energy_cost"
        )
        steps, node = {name: self.by_step(name)[:, n] for name in names.split()}, self.b.isel(node=n)
        size, weight = self.size[n, "hydropower"], self.weight[n, "hydropower"]
        largest, earns = self.whole.works[n, "hydropower"].largest, self.whole.earns
        firm = self.firm[n] = self.var(0, largest)
        reliability = float(node.firm_reliability)
        missed = self.missed if self.missed and reliability < 1 else self.failures(reliability)
        self.need(firm <= size)
        self.whole.shared += weight * earns * float(node.firm_power_price) * firm
        heads, flows = (
            self.factors("efficiency_head", n, BIG_HEAD),
            self.factors("efficiency_flow", n, self.far),
        )
        per_metre, most = GRAVITY * float(node.efficiency), float(node.max_turbine_flow.fillna(self.far))
        rated = float(node.rated_head)
        for r, t in self.cells:
            v = {name: float(values[r, t]) for name, values in steps.items()}
            flow, power = self.var(0, most * v["availability"]), self.var()
            self.need(flow <= self.at_plant[n, r, t])
            useful = self.useful(flow, flows)
            if np.isfinite(rated):  # full flow for a share of the time, at the efficiency of full flow
                self.need(per_metre * float(np.interp(rated, *heads)) * useful <= v["availability"] * size)
            self.need(power <= per_metre * useful * self.useful(self.head(n, r, t, v), heads))
            usable = v["load_factor"] * v["power_factor"]
            self.need(power <= usable * v["availability"] * size)
            self.dependable[n, r, t] = v["firm_ratio"] * power / usable
            self.need(firm <= self.dependable[n, r, t] + largest * missed[r, t // self.periods])
            self.energy[n, r, t] = power * 24 * float(self.days[r, n, t])
            self.earn(r, weight * (earns * v["energy_price"] - v["energy_cost"]), self.energy[n, r, t])

    def markets(self):
        price, demand, hours = (self.by_step(f"market_{v}", "market") for v in ("price", "demand", "hours"))
        reaches, usual = self.by_step("sells_to", "market"), self.by_step("energy_price")
        peak = 24 * self.days * self.by_step("availability") * self.by_step("power_factor")
        for r, t in self.cells:
            buying = np.flatnonzero(np.isfinite(price[r, 0, t]))
            sold = {
                (n, m): self.var(0, None if reaches[r, n, t, m] else 0) for n in self.firm for m in buying
            }
            for m in buying[np.isfinite(demand[r, 0, t, buying])]:
                self.need(sum(sold[n, m] for n in self.firm) <= 1000 * float(demand[r, 0, t, m]))
            for n, m in sold:
                self.need(sum(sold[n, k] for k in buying) <= self.energy[n, r, t])
                share = hours[r, n, t]
                within = sum(sold[n, k] for k in buying if share[k] <= share[m])
                self.need(within <= float(share[m] * peak[r, n, t]) * self.size[n, "hydropower"])
                self.earn(r, self.weight[n, "hydropower"] * (price[r, n, t, m] - usual[r, n, t]), sold[n, m])

    def system_firm_power(self):
        most = sum(self.whole.works[n, "hydropower"].largest for n in self.firm)
        firm = self.var()
        for r, t in self.cells:
            excused = most * self.missed.get((r, t // self.periods), 0)
            self.need(firm <= sum(self.dependable[n, r, t] for n in self.firm) + excused)
        self.whole.shared += self.running * float(self.b.system_firm_power_price) * firm

    def demands(self):
        wanted, price = self.by_step("energy_demand")[:, 0], self.by_step("thermal_energy_cost")[:, 0]
        for r, t in self.cells:
            thermal = self.unmet(wanted[r, t], price[r, t])
            self.need(thermal + sum(self.energy[n, r, t] for n in self.firm) / 1000 >= float(wanted[r, t]))
            self.earn(r, -self.running * np.nan_to_num(price[r, t]) * 1000, thermal)
        thermal = self.unmet(float(self.b.firm_power_demand), float(self.b.thermal_power_cost))
        self.need(thermal + sum(self.firm.values()) >= float(self.b.firm_power_demand))
        self.whole.shared -= self.running * float(self.b.thermal_power_cost.fillna(0)) * thermal

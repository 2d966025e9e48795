"""``.wr.plot``: the charts of results, studies and flow records. Altair is imported only to draw one."""

from typing import Any

import xarray as xr

from wrtoolkit.views.frame import NO_SERIES, BasinFrame, Frame
from wrtoolkit.views.selection import chosen_settings, in_future, is_basin, one_point
from wrtoolkit.views.tables.notes import grave_notes, study_caveats

_WIDTH = 720


class FlowCharts:
    """Charts of flows, over ``time`` or by period. Each is an Altair chart."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def _flows(self, node: Any, stage: Any) -> tuple[Any, str, list[str]]:
        """The flows to draw, what to call them, and which stage they are of."""
        from wrtoolkit.views.charts.river.flows import at_nodes, in_stage

        data, name, future = self._data, "Flow", []
        if isinstance(data, xr.Dataset) and not is_basin(data):
            data = one_point(data)
        if "future" in data.dims:
            data = in_future(data) if isinstance(data, xr.Dataset) else data.isel(future=0)
            future, data = [chosen_settings(data)["future"]], data.drop_vars("future")
        if isinstance(data, xr.Dataset) and not is_basin(data):
            result = data
            if "outflow" not in result:
                raise ValueError(
                    NO_SERIES if "yearly_energy" in result else "This Dataset has no flows to draw."
                )
            names = {"outflow": "inflow", "period_days": "duration", "trace_probability": "probability"}
            data, name = (
                xr.Dataset({new: result[old] for old, new in names.items() if old in result}),
                "Outflow",
            )
        data, remarks = in_stage(data, stage)
        return at_nodes(data, node), name, remarks + future

    def hydrograph(self, node: Any = None, *, stage: Any = None, width: int = _WIDTH) -> Any:
        """Flow through time, a panel for each site, with gaps shaded. ``node`` is one site or a list."""
        from wrtoolkit.views.charts.river.flows import hydrograph

        return hydrograph(*self._flows(node, stage), width)

    def flow_duration(
        self, node: Any = None, *, log: bool | None = None, stage: Any = None, width: int = _WIDTH
    ) -> Any:
        """How much of the time each flow is reached. The axis is logarithmic if every flow is above zero."""
        from wrtoolkit.views.charts.river.flows import duration_curve

        flows, name, remarks = self._flows(node, stage)
        return duration_curve(flows, f"{name} duration", remarks, log, width)

    def compare(self, record: Any, node: Any = None, *, width: int = _WIDTH) -> Any:
        """The statistics of these synthetic traces against the record's: by period at one node, by default
        the wettest, and then at all nodes together."""
        from wrtoolkit.views.charts.river.traces import compare

        return compare(self._data, record, node, width)


class DatasetCharts(FlowCharts):
    """``result.wr.plot``. Each method gives an Altair chart, ``width`` pixels wide.

    ``compare`` is another result of the same basin, drawn as a dashed line or a tick. ``by`` is ``"step"``
    (every period of every year), ``"year"`` or ``"period"`` (the mean year); by default, steps while they
    fit and then years. ``stage`` is a stage's first year; where there are stages, the last by default.
    """

    def _draw(
        self,
        name: str,
        compare: xr.Dataset | None = None,
        *,
        stage: Any = None,
        basin: Any = None,
        **options: Any,
    ) -> Any:
        from wrtoolkit.views.charts import chart
        from wrtoolkit.views.charts.drawing.parts import with_caveats

        unsolved = name in ("schematic", "map") and is_basin(self._data)
        frame = BasinFrame(self._data, stage) if unsolved else Frame(self._data, stage, basin)
        other = None if compare is None else frame.beside(compare, stage)
        return with_caveats(chart(name, frame, compare=other, **options), grave_notes(frame))

    def _of_study(self, chart: Any) -> Any:
        from wrtoolkit.views.charts.drawing.parts import with_caveats

        return with_caveats(chart, study_caveats(self._data))

    def schematic(self, *, stage: Any = None, width: int = _WIDTH) -> Any:
        """The river with its works, their sizes and its flows. Of a basin, its candidate works."""
        return self._draw("schematic", stage=stage, width=width)

    def map(
        self, backdrop: Any = None, *, basin: xr.Dataset | None = None, stage: Any = None, width: int = _WIDTH
    ) -> Any:
        """The nodes and works at their ``latitude`` and ``longitude``. Of a basin, its candidate works.

        ``backdrop`` is GeoJSON, as a path or a dict. ``basin`` gives coordinates to a result that has none.
        """
        return self._draw("map", backdrop=backdrop, basin=basin, stage=stage, width=width)

    def storage(
        self, node: Any = None, *, compare: xr.Dataset | None = None, stage: Any = None, width: int = _WIDTH
    ) -> Any:
        """Storage through time, in every reservoir or at the node or nodes given."""
        return self._draw("storage", compare, node=node, stage=stage, width=width)

    def level(
        self, node: Any = None, *, compare: xr.Dataset | None = None, stage: Any = None, width: int = _WIDTH
    ) -> Any:
        """Water level through time, in every reservoir or at the node or nodes given."""
        return self._draw("level", compare, node=node, stage=stage, width=width)

    def rule_curves(
        self,
        rules: xr.Dataset | None = None,
        node: Any = None,
        *,
        basin: xr.Dataset | None = None,
        stage: Any = None,
        width: int = _WIDTH,
    ) -> Any:
        """Each reservoir's target and the zones in which supplies are cut, over its storage in each year.

        ``rules`` are by default those of ``wr.rule_curves``. ``basin`` adds dead storage and flood space.
        """
        return self._draw("rule_curves", rules=rules, node=node, basin=basin, stage=stage, width=width)

    def water_balance(
        self, node: Any = None, *, by: str | None = None, stage: Any = None, width: int = _WIDTH
    ) -> Any:
        """What arrives at a node and what leaves it. By default, the largest reservoir."""
        from wrtoolkit.views.charts.operation.water import main_node

        node = main_node(Frame(self._data, stage)) if node is None else node
        return self._draw("water_balance", node=node, by=by, stage=stage, width=width)

    def water_value(self, *, stage: Any = None, width: int = _WIDTH) -> Any:
        """What one more hm3 would be worth, by node and period."""
        return self._draw("water_value", stage=stage, width=width)

    def energy(
        self,
        *,
        by: str | None = None,
        compare: xr.Dataset | None = None,
        stage: Any = None,
        width: int = _WIDTH,
    ) -> Any:
        """Energy through time, by plant."""
        return self._draw("energy", compare, by=by, stage=stage, width=width)

    def firm_power(self, *, compare: xr.Dataset | None = None, stage: Any = None, width: int = _WIDTH) -> Any:
        """Each plant's firm, mean and installed power."""
        return self._draw("firm_power", compare, stage=stage, width=width)

    def profile(self, node: Any = None, *, stage: Any = None, width: int = _WIDTH) -> Any:
        """The cascade from the side, along the course with most dams or one through ``node``."""
        return self._draw("profile", node=node, stage=stage, width=width)

    def present_value(
        self, node: Any = None, *, by: str = "account", compare: xr.Dataset | None = None, width: int = _WIDTH
    ) -> Any:
        """From income and costs to the net present value of the basin or a node; or ``by="node"``."""
        if by == "node" and (node is not None or compare is not None):
            raise ValueError("by='node' shows every node of one result. Leave out node and compare.")
        return self._draw("present_value", compare, node=node, by=by, width=width)

    def cash_flow(self, *, compare: xr.Dataset | None = None, width: int = _WIDTH) -> Any:
        """What is spent and earned in each year, undiscounted."""
        return self._draw("cash_flow", compare, width=width)

    def timeline(self, *, width: int = _WIDTH) -> Any:
        """When each work is built, and when it serves."""
        return self._draw("timeline", width=width)

    def plan_tree(self, *, width: int = _WIDTH) -> Any:
        """A plan with futures as a tree through time: what is begun now, and what follows in each future."""
        return self._draw("plan_tree", width=width)

    def life(self, node: Any = None, *, width: int = _WIDTH) -> Any:
        """A chronological run: each lake's storage and deposits, and the output, with their spread."""
        return self._draw("life", node=node, width=width)

    def spending(self, *, width: int = _WIDTH) -> Any:
        """What construction spends in each year, against the yearly budget."""
        return self._draw("spending", width=width)

    def capacity(self, *, width: int = _WIDTH) -> Any:
        """The existing and the added size of each work."""
        return self._draw("capacity", width=width)

    def supply_demand(self, *, width: int = _WIDTH) -> Any:
        """Energy, firm power, each market's sales, water and harvests against their demands, by stage."""
        return self._draw("supply_demand", width=width)

    def land(self, node: Any = None, *, by: str | None = None, stage: Any = None, width: int = _WIDTH) -> Any:
        """Harvested and fallow land, ``by="year"`` or ``by="node"``. A record is shown by year."""
        return self._draw("land", node=node, by=by, stage=stage, width=width)

    def deficits(
        self, node: Any = None, *, by: str | None = None, stage: Any = None, width: int = _WIDTH
    ) -> Any:
        """What each user and each minimum flow lacks, through time."""
        return self._draw("deficits", node=node, by=by, stage=stage, width=width)

    def market_sales(
        self, node: Any = None, *, by: str | None = None, stage: Any = None, width: int = _WIDTH
    ) -> Any:
        """Energy through time, by the market that buys it."""
        return self._draw("market_sales", node=node, by=by, stage=stage, width=width)

    def pumping(self, *, by: str | None = None, stage: Any = None, width: int = _WIDTH) -> Any:
        """The energy that pumps use through time, by node."""
        return self._draw("pumping", by=by, stage=stage, width=width)

    def reliability(self, *, stage: Any = None, width: int = _WIDTH) -> Any:
        """The share of periods and of years in which each supply is met."""
        return self._draw("reliability", stage=stage, width=width)

    def npv_spread(self, *, width: int = _WIDTH) -> Any:
        """The distribution of net present value over traces."""
        return self._draw("npv_spread", width=width)

    def against_plan(self, *, stage: Any = None, width: int = _WIDTH) -> Any:
        """A simulation's net present value, firm power and reliability beside the optimiser's."""
        return self._draw("against_plan", stage=stage, width=width)

    def lines(
        self,
        variable: str = "npv",
        *,
        x: str | None = None,
        color: str | None = None,
        panel: str | None = None,
        width: int = _WIDTH,
        **chosen: Any,
    ) -> Any:
        """A sweep's ``variable`` against one dimension, with a line and a panel for each value of two more.

        Other keywords pick labels, as in ``lines("capacity", work="hydropower", inflow_scale=1)``.
        Dimensions that are left over are held at their middle, which the subtitle states.
        """
        from wrtoolkit.views.charts.studies.sweeps import lines

        return self._of_study(lines(self._data, variable, (x, color, panel), chosen, width))

    def heatmap(
        self,
        variable: str = "npv",
        *,
        x: str | None = None,
        y: str | None = None,
        panel: str | None = None,
        width: int = _WIDTH,
        **chosen: Any,
    ) -> Any:
        """A sweep's ``variable`` over two dimensions, with panels for a third. Keywords as for ``lines``."""
        from wrtoolkit.views.charts.studies.sweeps import heatmap

        return self._of_study(heatmap(self._data, variable, (x, y, panel), chosen, width))

    def tornado(self, *, width: int = _WIDTH) -> Any:
        """How far each input moves the net present value, from ``wr.sensitivity`` or a sweep."""
        from wrtoolkit.views.charts.studies.sensitivity import tornado

        return self._of_study(tornado(self._data, width))

    def indices(self, *, width: int = _WIDTH) -> Any:
        """The Sobol or Morris indices from ``wr.sensitivity_indices``."""
        from wrtoolkit.views.charts.studies.sensitivity import indices

        return self._of_study(indices(self._data, width))

    def _decision(self, name: str, width: int) -> Any:
        from wrtoolkit.views.charts.studies import decisions as charts

        return self._of_study(getattr(charts, name)(self._data, width))

    def payback(self, *, width: int = _WIDTH) -> Any:
        """An appraisal's net cash flow in each year, and its discounted running sum."""
        return self._decision("payback", width)

    def added_value(self, *, width: int = _WIDTH) -> Any:
        """What each new work adds to the net present value, from ``wr.appraise``."""
        return self._decision("added_value", width)

    def region_gain(self, *, width: int = _WIDTH) -> Any:
        """Each region's gain over building nothing, from ``wr.appraise``, or from ``wr.cooperation``."""
        return self._decision("region_gain", width)

    def regret(self, *, width: int = _WIDTH) -> Any:
        """Each design's regret at each point, from ``wr.compare``."""
        return self._decision("regret", width)

    def tradeoff(self, *, width: int = _WIDTH) -> Any:
        """The gain against the second objective, from ``wr.tradeoff``."""
        return self._decision("tradeoff", width)

    def designs(self, *, width: int = _WIDTH) -> Any:
        """What each design of ``wr.tradeoff``, ``wr.alternatives`` or ``wr.cooperation`` builds."""
        return self._decision("designs", width)

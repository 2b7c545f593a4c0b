"""Station areas: trains with candidate routes as blocking times."""

from typing import TYPE_CHECKING

from rrlib.support.on_demand import public_names

if TYPE_CHECKING:
    from rrlib.station.case import (
        Block as Block,
        Route as Route,
        Separation as Separation,
        StationCase as StationCase,
        Stop as Stop,
        Train as Train,
    )
    from rrlib.station.costs.curves import (
        buffer_cost as buffer_cost,
        cost as cost,
        costs_of as costs_of,
    )
    from rrlib.station.costs.pairs import PairCosts as PairCosts
    from rrlib.station.feasibility import check as check
    from rrlib.station.generate.brussels import brussels_like as brussels_like
    from rrlib.station.generate.halle import halle_like as halle_like
    from rrlib.station.improvement import improve as improve
    from rrlib.station.methods.bottleneck import (
        initial_solution as initial_solution,
        run_heuristic as run_heuristic,
        update_routing as update_routing,
    )
    from rrlib.station.methods.exact import solve_exactly as solve_exactly
    from rrlib.station.methods.routing import best_routes as best_routes
    from rrlib.station.methods.spreading import spread as spread
    from rrlib.station.models.clique import clique_model as clique_model
    from rrlib.station.models.exact import (
        exact_model as exact_model,
        min_max_model as min_max_model,
    )
    from rrlib.station.models.plans import case_of as case_of
    from rrlib.station.models.routing import routing_model as routing_model
    from rrlib.station.rules import (
        Connection as Connection,
        Point as Point,
        Timing as Timing,
        Window as Window,
    )
    from rrlib.station.simulation.monte_carlo import Simulation as Simulation, simulate as simulate
    from rrlib.station.simulation.scenarios import draw as draw
else:
    __getattr__, __dir__, __all__ = public_names(__name__)

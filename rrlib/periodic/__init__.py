"""Periodic networks: events, activities and passenger demand."""

from typing import TYPE_CHECKING

from rrlib.support.on_demand import public_names

if TYPE_CHECKING:
    from rrlib.periodic.assumptions import Assumptions as Assumptions, Spreading as Spreading
    from rrlib.periodic.case import (
        Mirrors as Mirrors,
        PeriodicCase as PeriodicCase,
        Windows as Windows,
    )
    from rrlib.periodic.costs.alternatives import (
        find_alternatives as find_alternatives,
        merged as merged,
    )
    from rrlib.periodic.costs.passenger_time import (
        expected_passenger_time as expected_passenger_time,
    )
    from rrlib.periodic.costs.risks import (
        expected_knock_on as expected_knock_on,
        miss_probability as miss_probability,
    )
    from rrlib.periodic.costs.waiting import (
        gaps as gaps,
        linearised_waiting_time as linearised_waiting_time,
        simulated_waits as simulated_waits,
        waiting_time as waiting_time,
    )
    from rrlib.periodic.feasibility import check as check
    from rrlib.periodic.generate.examples import (
        corridor_network as corridor_network,
        grid_network as grid_network,
        trunk_network as trunk_network,
    )
    from rrlib.periodic.generate.networks import planners_timetable as planners_timetable
    from rrlib.periodic.improvement import improve as improve
    from rrlib.periodic.models.formulation import Formulation as Formulation
    from rrlib.periodic.models.retiming import (
        case_of as case_of,
        spreading_model as spreading_model,
    )
    from rrlib.periodic.simulation.monte_carlo import Simulation as Simulation, simulate as simulate
else:
    __getattr__, __dir__, __all__ = public_names(__name__)

"""Railway lines: arrivals and departures along a corridor."""

from typing import TYPE_CHECKING

from rrlib.support.on_demand import public_names

if TYPE_CHECKING:
    from rrlib.line.assumptions import Assumptions as Assumptions
    from rrlib.line.case import (
        DISPATCHING as DISPATCHING,
        Call as Call,
        LineCase as LineCase,
        Station as Station,
        Train as Train,
    )
    from rrlib.line.delay_rules import DEFAULT_DELAYS as DEFAULT_DELAYS, DelayRule as DelayRule
    from rrlib.line.feasibility import check as check
    from rrlib.line.generate.plain_line import (
        LineDesign as LineDesign,
        in_blocks as in_blocks,
        uniformly as uniformly,
    )
    from rrlib.line.improvement import improve as improve
    from rrlib.line.links import Link as Link
    from rrlib.line.methods import analytical as analytical
    from rrlib.line.methods.calibration import calibrate as calibrate, iterate as iterate
    from rrlib.line.methods.retiming import Retimer as Retimer
    from rrlib.line.models.empirical_prediction import Dependency as Dependency
    from rrlib.line.models.events import TRAIN_GROUPS as TRAIN_GROUPS, Limits as Limits
    from rrlib.line.models.problem import (
        case_of as case_of,
        fixed_order_model as fixed_order_model,
        free_order_model as free_order_model,
        scenario_model as scenario_model,
    )
    from rrlib.line.models.propagated_prediction import Recovery as Recovery
    from rrlib.line.publishing import with_rules as with_rules
    from rrlib.line.search.even_supplements import spread_evenly as spread_evenly
    from rrlib.line.simulation.disruption import (
        Rescheduling as Rescheduling,
        assess as assess,
        repair as repair,
    )
    from rrlib.line.simulation.incidents import (
        every_departure as every_departure,
        incident_at as incident_at,
        sample_incidents as sample_incidents,
    )
    from rrlib.line.simulation.monte_carlo import (
        LineSimulation as LineSimulation,
        replay as replay,
        simulate as simulate,
    )
    from rrlib.line.simulation.tradeoff import (
        Days as Days,
        Scenarios as Scenarios,
        Tradeoff as Tradeoff,
    )
else:
    __getattr__, __dir__, __all__ = public_names(__name__)

# The public names, which type checkers and `__init__.py` both read.

from .assumptions import Assumptions as Assumptions, Spreading as Spreading
from .case import (
    Mirrors as Mirrors,
    PeriodicCase as PeriodicCase,
    Windows as Windows,
)
from .costs.alternatives import (
    find_alternatives as find_alternatives,
    merged as merged,
)
from .costs.passenger_time import (
    expected_passenger_time as expected_passenger_time,
)
from .costs.risks import (
    expected_knock_on as expected_knock_on,
    miss_probability as miss_probability,
)
from .costs.waiting import (
    gaps as gaps,
    linearised_waiting_time as linearised_waiting_time,
    simulated_waits as simulated_waits,
    waiting_time as waiting_time,
)
from .feasibility import check as check
from .generate.examples import (
    corridor_network as corridor_network,
    grid_network as grid_network,
    trunk_network as trunk_network,
)
from .generate.networks import planners_timetable as planners_timetable
from .improvement import improve as improve
from .models.formulation import Formulation as Formulation
from .models.retiming import (
    case_of as case_of,
    spreading_model as spreading_model,
)
from .simulation.monte_carlo import Simulation as Simulation, simulate as simulate

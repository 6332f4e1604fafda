"""A channel emulator for sdr-rbct, and a simulator to step from Python.

The names in `__all__` are the public API; every other submodule is internal.
"""

from typing import TYPE_CHECKING

from sdr_rbct.lazy_names import lazy_names

if TYPE_CHECKING:
    from sdr_rbct_emulator.evaluation.study import evaluate
    from sdr_rbct_emulator.simulation.result import Result
    from sdr_rbct_emulator.simulation.stepping import Simulation, simulate
    from sdr_rbct_emulator.sionna_export import save_sionna_paths

__all__ = ["Result", "Simulation", "evaluate", "save_sionna_paths", "simulate"]

_HOMES = {
    "Result": "simulation.result",
    "Simulation": "simulation.stepping",
    "evaluate": "evaluation.study",
    "save_sionna_paths": "sionna_export",
    "simulate": "simulation.stepping",
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_names(__name__, _HOMES)

"""One run of an event as an EPANET file that starts when the event begins."""

import numpy as np

from wdn_cli.hydraulics.controls import Controls
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.events import EventSolver, event_time
from wdn_cli.hydraulics.export import state_file
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.later_start import clock_text, set_statuses, start_later
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import EventTime
from wdn_cli.hydraulics.results import HydraulicResults


def event_file(
    model: Model, state: np.ndarray, results: HydraulicResults, run: slice
) -> tuple[InpFile, HydraulicResults]:
    """The file for the `run` among the results of one event, and that run's results by the file's own time."""
    second, length = int(results.time[run.start]), state[event_time(model, EventTime.LENGTH)]
    own = results.with_moments(lambda rows: rows[run])._replace(start=np.array([0, run.stop - run.start]))
    solver = open_solver(model, "epanet")
    assert isinstance(solver, EventSolver)
    begun, settings = solver.at_start(state, second)
    file = state_file(model, begun, own)
    network = read_network(file)
    if second:
        start_later(file, network, Controls.read(file), second, bool(length))
    set_statuses(file, network, {name: setting for name, setting in settings.items() if name in network.link_index})
    for key, seconds in (("DURATION", length), ("REPORT TIMESTEP", min(network.times.step, 3600)), ("REPORT START", 0)):
        file.set_option("TIMES", key, clock_text(seconds))
    return file, own._replace(time=own.time - second)

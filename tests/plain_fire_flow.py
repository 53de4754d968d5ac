"""Available fire flow by bisection with EPANET's library alone. Every solve starts from fresh flows."""

import ctypes
import os

import numpy as np

from wdn_cli.hydraulics.toolkit import library

_PRESSURE, _MULTIPLIER, _PRESSURE_UNITS, _PSI = 11, 4, 25, 0


def plain_fire_flows(path, nodes, psi):
    """For each node, the flow in the file's units and the node that limits it. The file must be demand-driven."""
    epanet, project, double = library(), ctypes.c_void_p(), ctypes.c_double

    def get(function, *arguments, kind=ctypes.c_int):
        result = kind()
        assert getattr(epanet, function)(project, *arguments, ctypes.byref(result)) == 0
        return result.value

    def pressures():
        epanet.EN_initH(project, 10)
        epanet.EN_runH(project, ctypes.byref(ctypes.c_long()))
        values = np.empty(count)
        epanet.EN_getnodevalues(project, _PRESSURE, ctypes.c_void_p(values.ctypes.data))
        return values

    def is_consumer(index):
        categories = range(1, 1 + get("EN_getnumdemands", index))
        return any(get("EN_getbasedemand", index, category, kind=double) > 0 for category in categories)

    epanet.EN_createproject(ctypes.byref(project))
    assert epanet.EN_open(project, os.fsencode(path), os.fsencode(os.devnull), b"") < 100
    epanet.EN_setoption(project, _PRESSURE_UNITS, double(_PSI))
    epanet.EN_addpattern(project, b"fire")
    count, multiplier = get("EN_getcount", 0), get("EN_getoption", _MULTIPLIER, kind=double)
    assert epanet.EN_openH(project) == 0
    protected = np.array([is_consumer(index + 1) for index in range(count)]) & (pressures() >= psi)
    found = {}
    for node in nodes:
        index = get("EN_getnodeindex", node.encode())
        watched = protected | (np.arange(count) == index - 1)
        epanet.EN_adddemand(project, index, double(0), b"fire", b"")
        category, low, high, limiting = get("EN_getnumdemands", index), 0.0, np.inf, index
        while high > 1e-3 and high > 1.0005 * low and low < 1e7:
            flow = max(8 * low, 100.0) if high == np.inf else (low + high) / 2 if low else high / 8
            epanet.EN_setbasedemand(project, index, category, double(flow / multiplier))
            left = np.where(watched, pressures(), np.inf)
            if left.min() >= psi:
                low = flow
            else:
                high, limiting = flow, int(left.argmin()) + 1
        epanet.EN_deletedemand(project, index, category)
        name = ctypes.create_string_buffer(64)
        epanet.EN_getnodeid(project, limiting, name)
        found[node] = low, name.value.decode()
    epanet.EN_closeH(project)
    epanet.EN_deleteproject(project)
    return found

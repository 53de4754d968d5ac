"""A file solved by EPANET's library alone, with none of our code in between."""

import ctypes
import os
from pathlib import Path

import numpy as np

from wdn_cli.hydraulics.toolkit import library

_PRESSURE, _UNBALANCED = 11, 1


def plain_pressures(path: Path) -> tuple[dict[int, np.ndarray], bool]:
    """Each node's pressure in the file's units, by the second; and whether every step converged."""
    epanet, project = library(), ctypes.c_void_p()
    count, now, step = ctypes.c_int(), ctypes.c_long(), ctypes.c_long(1)
    epanet.EN_createproject(ctypes.byref(project))
    assert epanet.EN_open(project, os.fsencode(path), os.fsencode(os.devnull), b"") < 100
    epanet.EN_getcount(project, 0, ctypes.byref(count))
    assert epanet.EN_openH(project) == epanet.EN_initH(project, 0) == 0
    pressures, converged = {}, True
    while step.value and converged:
        code = epanet.EN_runH(project, ctypes.byref(now))
        converged = code != _UNBALANCED and code < 100
        pressures[now.value] = np.empty(count.value)
        epanet.EN_getnodevalues(project, _PRESSURE, ctypes.c_void_p(pressures[now.value].ctypes.data))
        epanet.EN_nextH(project, ctypes.byref(step))
    epanet.EN_closeH(project)
    epanet.EN_deleteproject(project)
    return pressures, converged

"""Make up for references that the binary of pythonfmu 0.7.0 releases without owning them.

It does so with the slave module's globals at every instantiation, and with the slave, its class
and its log queue after every exception. Unchecked, the host then crashes at some later time.
"""

from __future__ import annotations

import ctypes


def retain(*objects: object) -> None:
    for each in objects:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(each))

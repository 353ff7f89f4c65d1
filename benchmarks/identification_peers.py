"""SIPPY, GEKKO and a plain ARX on a record's first part. Each function yields its candidates' step responses.

They remove a mean or fit a constant, unless `from_first_row`.
"""

import io
import tempfile
from contextlib import contextmanager, redirect_stdout
from itertools import product
from unittest.mock import patch

import numpy as np
import sippy_unipi.OLSims_methods  # noqa: F401  SIPPY would load it during its first fit, which is timed
from gekko import GEKKO
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from sippy_unipi import system_identification

ORDERS = range(1, 11)
# For time: GEKKO's solver slows quickly with the order and the rows, and at high orders it may fail.
OUTPUT_ERROR_ORDERS, OUTPUT_ERROR_READINGS = range(1, 4), 2500


def sippy(record, from_first_row=False):
    u, y = record.u[: record.split].T, record.y[: record.split].T
    centering = "InitVal" if from_first_row else "MeanVal"
    for method, order in product(("N4SID", "MOESP"), ORDERS):
        with _quietly():
            found = system_identification(y, u, method, centering=centering, SS_fixed_order=order)
            states = [np.zeros_like(found.B)]  # each (states, inputs)
            for _ in record.y[1:]:
                states.append(found.A @ states[-1] + found.B)
            steps = found.C @ np.array(states) + found.D
        yield steps


def plain_arx(record, from_first_row=False):
    """Each output from its own past and the inputs', by ordinary least squares."""
    u, y = (
        each[: record.split] - (each[0] if from_first_row else each[: record.split].mean(axis=0))
        for each in (record.u, record.y)
    )
    for order in ORDERS:
        steps = np.ones((len(record.y), y.shape[1], u.shape[1]))
        for row, output in enumerate(y.T):
            past = sliding_window_view(np.column_stack([output, u])[:-1], order, axis=0)[:, :, ::-1]
            own, *terms = np.linalg.lstsq(past.reshape(len(past), -1), output[order:])[0].reshape(-1, order)
            for column, numerator in enumerate(terms):
                steps[:, row, column] = lfilter([0, *numerator], [1, *-own], steps[:, row, column])
        yield steps


def gekko_arx(record, from_first_row=False):
    for order in ORDERS:
        yield _sysid(record, order, "meas", from_first_row)


def gekko_output_error(record):
    if record.y[: record.split].size <= OUTPUT_ERROR_READINGS:
        for order in OUTPUT_ERROR_ORDERS:
            yield _sysid(record, order, "model", from_first_row=False)


def _sysid(record, order, prediction, from_first_row):
    u, y = record.u[: record.split], record.y[: record.split]
    options = {"na": order, "nb": order, "pred": prediction, "shift": "init" if from_first_row else "calc"}
    # Each of GEKKO's models leaves a folder behind. With `remote=True` it would send the data to a server.
    with tempfile.TemporaryDirectory() as folder, patch("tempfile.tempdir", folder), _quietly():
        _, found, _ = GEKKO(remote=False).sysid(record.period * np.arange(len(u)), u, y, **options)
    steps = np.ones((len(record.y), y.shape[1], u.shape[1]))
    for row, column in np.ndindex(steps.shape[1:]):
        numerator, denominator = np.append(0, found["b"][row, :, column]), np.append(1, -found["a"][:, row])
        steps[:, row, column] = lfilter(numerator, denominator, steps[:, row, column])
    return steps


@contextmanager
def _quietly():
    """The peers print advice, and their unstable candidates overflow."""
    with redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
        yield

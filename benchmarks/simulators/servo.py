"""A PID controller with a notch, for a resonant servo with delay. Simulator: python-control.

f is the integrated error after a load step. An unstable loop has neither a cost nor margins.
"""

import control
import numpy as np

from . import Variable

VARIABLES = {
    "kp": Variable(0.1, 300, 3, log=True),
    "ki": Variable(0.01, 1000, 1, log=True),
    "kd": Variable(0.01, 30, 0.5, log=True),
    "filter": Variable(1e-3, 0.3, 0.02, log=True),
    "notch": Variable(10, 150, 40, log=True),
    "depth": Variable(0.01, 1, 0.1, log=True),
    "width": Variable(0.1, 2, 0.7, log=True),
}
SPECS = {"sensitivity": 1.6, "peak": 1.4, "overshoot": 0.25, "noise_gain": 400, "if_soft": 2.0}
CHECKS, BEST = list(SPECS), 0.03184
TIMES, FREQUENCIES = np.linspace(0, 8, 401), 1j * np.geomspace(0.1, 2000, 800)


def plant(resonance):
    mode = control.tf(resonance**2, [1, 0.06 * resonance, resonance**2])
    return control.tf(1, [1, 1, 0]) * mode * control.tf(*control.pade(0.02, 2))


NOMINAL, SOFT = plant(45), plant(38)
RESPONSES = NOMINAL(FREQUENCIES), SOFT(FREQUENCIES)


def measure(x):
    """Return f, and what each spec limits."""
    kp, ki, kd, lag, notch, depth, width = x
    zeros = np.polymul([kd, kp, ki], [1, 2 * depth * notch, notch**2])
    controller = control.tf(zeros, np.polymul([lag, 1, 0], [1, 2 * width * notch, notch**2]))
    loops = [control.feedback(controller * each) for each in (NOMINAL, SOFT)]
    if any((loop.poles().real >= 0).any() for loop in loops):
        raise ArithmeticError("The loop is unstable.")
    gain = controller(FREQUENCIES)
    nominal, soft = (1 / (1 + gain * response) for response in RESPONSES)
    error = control.step_response(control.feedback(NOMINAL, controller), TIMES).outputs
    overshoot = control.step_response(loops[0], TIMES).outputs.max() - 1
    peaks = [np.abs(each).max() for each in (nominal, 1 - nominal, gain * nominal, soft)]
    return np.trapezoid(np.abs(error), TIMES), np.insert(peaks, 2, overshoot)


def evaluate(x):
    f, measured = measure(x)
    return f, measured / list(SPECS.values()) - 1

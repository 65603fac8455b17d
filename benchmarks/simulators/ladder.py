"""A 75-ohm diplexer (5-42 and 54-400 MHz) with the least loss. Simulator: the program ngspice."""

import os
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from . import Variable

# Two ladders share the input. Each has five series parts and four series-LC traps to ground.
# First guess (nH, pF): a singly terminated prototype with traps spread over the other band.
GUESS = {
    "l1": 400,
    "l2": 380,
    "l3": 290,
    "l4": 330,
    "l5": 200,
    "la1": 90,
    "la2": 220,
    "la3": 170,
    "la4": 50,
    "ca1": 55,
    "ca2": 38,
    "ca3": 43,
    "ca4": 55,
    "c1": 28,
    "c2": 30,
    "c3": 39,
    "c4": 34,
    "c5": 56,
    "lb1": 205,
    "lb2": 295,
    "lb3": 260,
    "lb4": 205,
    "cb1": 125,
    "cb2": 51,
    "cb3": 66,
    "cb4": 225,
}
VARIABLES = {
    name: Variable(20, 1000, guess, log=True)
    if name[0] == "l"
    else Variable(8, 600, guess, log=True)
    for name, guess in GUESS.items()
}
CORNERS = {"cold": (0.993, 90), "hot": (1.007, 65)}  # Drift of every value; coil Q at 50 MHz
SWEEPS = [(5, 33, 8), (35, 42, 15), (54, 64, 15), (67, 100, 12), (125, 400, 12)]  # MHz, MHz, points
MHZ = np.concatenate([np.linspace(*s) for s in SWEEPS])
LOW = MHZ < 48
#          dB at each frequency: the most loss, the least rejection, the least return loss
MASK = {
    "loss": np.where((MHZ > 39) & (MHZ < 58), 1.5, 0.8),
    "rejection": np.where(LOW, 55.0, 50.0),
    "match": np.where(MHZ > 110, 16.0, 18.0),
}
CHECKS = [f"{c}:{k}@{f:.4g}" for c in CORNERS for k in MASK for f in MHZ]
BEST = 0.34713431


def real_part(values, corner, name, a, b):
    """Return the lines of a coil or a capacitor between the nodes a and b, with its parasitics."""
    drift, q = CORNERS[corner]
    v, n = values[name] * drift, f"{name}{corner}"
    if name[0] == "l":  # Winding resistance, core loss and self-capacitance
        z = 2 * np.pi * 0.05 * v
        return [
            f"{n} {a} m{n} {v!r}n",
            f"rs{n} m{n} {b} {0.6 * z / q!r}",
            f"rp{n} {a} {b} {z * q / 0.4!r}",
            f"cp{n} {a} {b} {0.12 + 4e-4 * v!r}p",
        ]
    return [f"{n} {a} m{n} {v!r}p", f"rs{n} m{n} e{n} 0.08", f"ls{n} e{n} {b} 0.8n"]


def netlist(p):
    lines = ["diplexer", "vs s 0 dc 0 ac 2"]
    for c in CORNERS:
        part = partial(real_part, p, c)
        lines.append(f"rs{c} s in{c} 75")
        for side, series in ("a", "l"), ("b", "c"):
            at = [f"in{c}"] + [f"{side}{i}{c}" for i in range(1, 6)]
            for i in range(1, 6):
                lines += [*part(f"{series}{i}", at[i - 1], at[i]), f"cpad{at[i]} {at[i]} 0 0.3p"]
                if i < 5:
                    lines += part(f"l{side}{i}", at[i], "t" + at[i]) + part(
                        f"c{side}{i}", "t" + at[i], "0"
                    )
            lines.append(f"rl{at[5]} {at[5]} 0 75")
    lines += [".options noopac", ".control", "set num_threads=1", "set width=200", "set nobreak"]
    for a, b, n in SWEEPS:
        lines += [
            f"ac lin {n} {a}meg {b}meg",
            "print " + " ".join(f"vdb(a5{c}) vdb(b5{c}) db(v(in{c})-1)" for c in CORNERS),
        ]
    return "\n".join([*lines, "quit", ".endc", ".end", ""])


def evaluate(x):
    """Return the mean loss in the pass bands in dB, and a margin for each point of the masks."""
    with tempfile.TemporaryDirectory() as d:
        Path(d, "a.cir").write_text(netlist(dict(zip(VARIABLES, map(float, x), strict=True))))
        text = subprocess.run(
            ["ngspice", "-n", "-b", "a.cir"],
            cwd=d,
            capture_output=True,
            text=True,
            env={**os.environ, "SPICE_SCRIPTS": d},
        ).stdout  # Skip the code models.
    rows = [r.split()[2:] for r in re.findall(r"^\d+\t.*$", text, re.M)]
    if len(rows) != len(MHZ) or any(len(r) != 3 * len(CORNERS) for r in rows):
        raise ArithmeticError("ngspice has not finished the sweeps.")
    losses, g = [], []
    for low, high, match in -np.array(rows, float).T.reshape(len(CORNERS), 3, -1):
        losses.append(np.where(LOW, low, high))
        g += [
            losses[-1] / MASK["loss"] - 1,
            1 - np.where(LOW, high, low) / MASK["rejection"],
            1 - match / MASK["match"],
        ]
    return float(np.mean(losses)), np.concatenate(g)

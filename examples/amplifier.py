"""Size a two-stage amplifier in ngspice over three corners, and write its design review.

Kill it at any time and run it again: it goes on. Give it a higher least gain, as in
`python amplifier.py 87`: it judges all logged points anew, and goes on from them.
It needs the program ngspice, and writes amplifier.csv and amplifier.html.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from pymoo.core.variable import Real
from pymoo.optimize import minimize

from pymoo_cmaes_con import (
    AtLeast,
    AtMost,
    Between,
    ConstrainedOnePlusOneCMAES,
    SpecProblem,
    explain,
)

NETLIST = """A Miller amplifier, whose feedback acts at DC only
.model n nmos level=1 vto=0.5 kp={kn} lambda=0.06 tox=8n cgso=0.3n cgdo=0.3n
.model p pmos level=1 vto=-0.6 kp={kp} lambda=0.08 tox=8n cgso=0.3n cgdo=0.3n
vdd vdd 0 {supply}
vin plus 0 dc 1.4 ac 1
ibias vdd bias {bias}u
m8 bias bias 0 0 n w=10u l=1u
m5 tail bias 0 0 n w=20u l=1u
m1 left minus tail 0 n w={pair}u l=1u
m2 right plus tail 0 n w={pair}u l=1u
m3 left left vdd vdd p w={mirror}u l=1u
m4 right left vdd vdd p w={mirror}u l=1u
m6 out right vdd vdd p w={driver}u l=1u
m7 out bias 0 0 n w={sink}u l=1u
cc right out {miller}p
cl out 0 3p
lf out minus 1g
cf minus 0 1
.temp {temperature}
.control
op
wrdata power.txt vdd#branch
ac dec 20 10 10g
wrdata ac.txt v(out)
quit
.endc
.end
"""


def simulate(x, corner):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "amp.cir").write_text(NETLIST.format(**x, **corner))
        subprocess.run(["ngspice", "-b", "amp.cir"], cwd=folder, capture_output=True, check=False)
        if not (folder / "ac.txt").exists():
            return None
        hertz, real, imaginary = np.loadtxt(folder / "ac.txt").T
        current = -np.loadtxt(folder / "power.txt")[-1]
    gain = 20 * np.log10(np.hypot(real, imaginary))
    phase = np.degrees(np.unwrap(np.arctan2(imaginary, real)))
    falling = np.minimum.accumulate(gain)[::-1]
    return {
        "gain": gain[0],
        "bandwidth": 10 ** np.interp(0, falling, np.log10(hertz)[::-1]) / 1e6,
        "phase": 180 + np.interp(0, falling, phase[::-1]),
        "power": 1e3 * current * corner["supply"],
        "rolloff": gain[140:161:2],  # From 100 MHz to 1 GHz
    }


sizes = {"pair": (2, 200), "mirror": (2, 100), "driver": (10, 1000), "sink": (5, 300)}
sizes |= {"bias": (1, 50), "miller": (0.2, 10)}
corners = {
    "slow": {"kn": 130e-6, "kp": 45e-6, "supply": 3.0, "temperature": 125},
    "typical": {"kn": 160e-6, "kp": 55e-6, "supply": 3.3, "temperature": 27},
    "fast": {"kn": 190e-6, "kp": 65e-6, "supply": 3.6, "temperature": -40},
}
specs = {
    "gain": AtLeast(float(sys.argv[1]) if sys.argv[1:] else 86, "dB"),
    "phase": Between(60, 80, "deg"),
    "power": AtMost(1, "mW"),
    "rolloff": AtMost(np.linspace(-12, -48, 11), "dB"),
}
variables = {name: Real(bounds=bounds) for name, bounds in sizes.items()}
problem = SpecProblem(simulate, variables, maximize="bandwidth", specs=specs, corners=corners)
files = {"log": "amplifier.csv", "resume": True}
algorithm = ConstrainedOnePlusOneCMAES(surrogate="values", log_scale=list(sizes), **files)
report = explain(minimize(problem, algorithm, ("n_eval", 200), seed=1))
print(report)
report.to_html("amplifier.html")

"""A stand-in for a simulator: `python truss_solver.py` reads input.txt and writes output.json.

A mast carries a load on four bars, whose areas are the input. Like many real programs, it crashes
on some inputs and hangs on others.
"""

import json
import math
import time
from pathlib import Path

ANCHORS = [(-3.0, 4.0), (-1.0, 4.0), (1.5, 4.0), (4.0, 4.0)]  # From the loaded node, in m.
LOAD, STIFFNESS = (60.0, -90.0), 21_000.0  # In kN and kN/cm².

areas = [float(word) for word in Path("input.txt").read_text().split()]
if max(areas) > 25 * min(areas):
    raise SystemExit("error: the stiffness matrix is ill-conditioned")
if sum(areas) > 45:
    time.sleep(3600)

bars = [(x / math.hypot(x, y), y / math.hypot(x, y), math.hypot(x, y)) for x, y in ANCHORS]
xx, xy, yy = (
    sum(STIFFNESS * area / bar[2] * bar[i] * bar[j] for area, bar in zip(areas, bars, strict=True))
    for i, j in ((0, 0), (0, 1), (1, 1))
)
u = (yy * LOAD[0] - xy * LOAD[1]) / (xx * yy - xy * xy)
v = (xx * LOAD[1] - xy * LOAD[0]) / (xx * yy - xy * xy)
report = {
    "mass": 0.785 * sum(area * bar[2] for area, bar in zip(areas, bars, strict=True)),
    "overstressed": [abs(STIFFNESS * (c * u + s * v) / length) > 16 for c, s, length in bars],
    "too_soft": math.hypot(u, v) > 0.005,
}
Path("output.json").write_text(json.dumps(report))

"""One round of experiments in a lab: tell the results that have come in, and plan more designs.

Enter f and g in designs.csv for the rows that are done, and run this script again.
A positive g means that the design violates the constraint.
"""

import csv
from pathlib import Path

import cma_adapter as cma

SHEET, BENCHES = Path("designs.csv"), 4
options = {"bounds": [0, 10], "surrogate": True, "batch_size": BENCHES, "resume": True}
es = cma.CMAEvolutionStrategy([5, 5], 1, options | {"checkpoint": "lab.ckpt", "log": "lab.csv"})

rows = list(csv.reader(SHEET.read_text().splitlines()))[1:] if SHEET.exists() else []
for x1, x2, f, g in (row for row in rows if row[3]):
    es.tell([[float(x1), float(x2)]], [float(f or "nan")], constraints_values=[float(g)])

waiting = [row for row in rows if not row[3]]
new = [[f"{value:.9g}" for value in x] + ["", ""] for x in es.ask(BENCHES - len(waiting))]
with SHEET.open("w", newline="") as file:
    csv.writer(file).writerows([["x1", "x2", "f", "g"], *waiting, *new])
print(f"Wrote {len(new)} designs to {SHEET}. The best so far is f = {es.best.f} at {es.best.x}.")

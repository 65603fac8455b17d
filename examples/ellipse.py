"""Draw the README's picture: the sampling ellipse flattens against a constraint."""

import numpy as np
from matplotlib import pyplot

import cma_adapter as cma

NORMAL, OFFSET = np.array([1, 2]) / 5**0.5, 2.0
SHOWN = (1, 25, 50, 75)


def objective(x):
    return x[0] ** 2 + x[1] ** 2


def constraint(x):
    return OFFSET - NORMAL @ x


es = cma.CMAEvolutionStrategy([-2.5, 4.2], 0.6, {"seed": 4})
points, ellipses = [], {}
circle = np.array([np.cos(angles := np.linspace(0, 2 * np.pi, 100)), np.sin(angles)])
while len(points) < SHOWN[-1]:
    (x,) = es.ask()
    es.tell([x], [objective(x)], constraints_values=[constraint(x)])
    points.append(x)
    ellipses[len(points)] = es.mean, es.mean[:, None] + np.linalg.cholesky(es.covariance) @ circle

figure, panels = pyplot.subplots(1, 4, figsize=(12, 3.2), sharey=True, layout="constrained")
grid = np.array(np.meshgrid(np.linspace(-3.6, 2.4, 200), np.linspace(0.6, 5.4, 200)))
for panel, count in zip(panels, SHOWN, strict=True):
    panel.contour(*grid, objective(grid), np.arange(1, 7, 0.5) ** 2, colors="0.8", linewidths=0.6)
    edge = (OFFSET - NORMAL[0] * grid[0, 0]) / NORMAL[1]
    panel.fill_between(grid[0, 0], 0.6, edge, color="tab:red", alpha=0.12, label="infeasible")
    recent = np.array(points[max(count - 25, 0) : count])
    failed = constraint(recent.T) > 0
    panel.plot(*recent[~failed].T, ".", color="0.3", label="passed")
    panel.plot(*recent[failed].T, "x", color="tab:red", markersize=4, label="failed")
    mean, outline = ellipses[count]
    panel.fill(*outline, facecolor="#1f77b455", edgecolor="tab:blue", label="sampling ellipse")
    panel.plot(*(OFFSET * NORMAL), "*", color="goldenrod", markersize=11, label="optimum")
    panel.set(xlim=(-3.6, 2.4), ylim=(0.6, 5.4), xticks=[], yticks=[], aspect="equal")
    panel.set_title("start" if count == 1 else f"after {count} evaluations")
figure.legend(
    *panel.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
)
figure.savefig("ellipse.png", dpi=110)
print("Wrote ellipse.png")

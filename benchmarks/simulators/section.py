"""A wing section of 16% with the least drag, clean and dirty. Simulator: NeuralFoil."""

from math import comb

import neuralfoil
import numpy as np

from . import Variable

NAMES = (
    [f"upper{i}" for i in range(8)] + [f"lower{i}" for i in range(8)] + ["nose", "edge"]
)  # Kulfan weights
X0 = np.array(
    [
        0.25,
        0.27,
        0.28,
        0.27,
        0.28,
        0.26,
        0.27,
        0.27,
        -0.20,
        -0.16,
        -0.15,
        -0.13,
        -0.12,
        -0.10,
        -0.09,
        -0.08,
        0.0,
        0.003,
    ]
)
XL = np.array([0.05] + [-0.05] * 7 + [-0.4] * 8 + [-0.5, 0.002])
XU = np.array([0.6] * 8 + [-0.03] + [0.3] * 7 + [0.5, 0.012])
VARIABLES = {name: Variable(*entry) for name, *entry in zip(NAMES, XL, XU, X0, strict=True)}
ALPHA = np.arange(-8, 22.1, 0.75)
#             Reynolds number, forced transition, lift coefficient, share of the mean drag
POLARS = {
    "dash": (4e6, 1, 0.2, 0.25),
    "cruise": (3e6, 1, 0.45, 0.35),
    "climb": (1.8e6, 1, 0.95, 0.2),
    "rain": (3e6, 0.05, 0.45, 0.2),
    "land": (1.2e6, 1, 1.15, 0),
    "land_rain": (1.2e6, 0.05, 1.15, 0),
}
DEPTH = {
    0.01: 0.034,
    0.05: 0.075,
    0.15: 0.125,
    0.3: 0.16,
    0.45: 0.145,
    0.6: 0.11,
    0.7: 0.085,
    0.8: 0.05,
    0.9: 0.022,
    0.96: 0.009,
}  # Station: least thickness, in chords
CLMAX = {"land": 1.65, "land_rain": 1.55}
CHECKS = (
    [f"{c}:{k}" for c in POLARS for k in ("moment", "confidence")]
    + [f"{c}:{k}" for c in CLMAX for k in ("clmax", "soft_stall", "stall_margin")]
    + [f"depth@{s}" for s in DEPTH]
    + ["upper_waves", "lower_waves"]
)
S = np.array(list(DEPTH))[:, None]
BASIS = S**0.5 * (1 - S) * np.hstack([comb(7, i) * S**i * (1 - S) ** (7 - i) for i in range(8)])
BEST = 61.86909


def evaluate(x):
    """Return the mean drag in counts, and the margins."""
    x = np.asarray(x, float)
    re, trip, lift, share = np.array(list(POLARS.values())).T
    re, trip = np.repeat(re, len(ALPHA)), np.repeat(trip, len(ALPHA))
    with np.errstate(all="ignore"):
        aero = neuralfoil.get_aero_from_kulfan_parameters(
            {
                "upper_weights": x[:8],
                "lower_weights": x[8:16],
                "leading_edge_weight": x[16],
                "TE_thickness": x[17],
            },
            alpha=np.tile(ALPHA, len(POLARS)),
            Re=re,
            xtr_upper=trip,
            xtr_lower=trip,
            model_size="xlarge",
        )
    polars = np.array([aero[k] for k in ("CL", "CD", "CM", "analysis_confidence")]).reshape(
        4, len(POLARS), -1
    )
    drag, g, stall = [], [], []
    for name, target, (cl, cd, cm, trust) in zip(POLARS, lift, polars.swapaxes(0, 1), strict=True):
        i = np.argmax(cl >= target)
        if i == 0 or not np.isfinite(cd).all():  # Never reached, or passed before the sweep starts
            raise ArithmeticError("A polar misses its lift coefficient.")
        alpha = np.interp(target, cl[i - 1 : i + 1], ALPHA[i - 1 : i + 1])
        drag.append(np.interp(alpha, ALPHA, cd))
        g += [-np.interp(alpha, ALPHA, cm) / 0.07 - 1, 1 - np.interp(alpha, ALPHA, trust) / 0.9]
        if name in CLMAX:
            peak = ALPHA[cl.argmax()]
            stall += [
                1 - cl.max() / CLMAX[name],
                (cl.max() - np.interp(peak + 3, ALPHA, cl)) / 0.12 - 1,
                1 - (peak - alpha) / 6,
            ]
    depth = BASIS @ (x[:8] - x[8:16]) + S[:, 0] * x[17]
    waves = [np.linalg.norm(np.diff(w, 2)) / 0.4 - 1 for w in (x[:8], x[8:16])]
    return float(1e4 * share @ drag), np.r_[g, stall, 1 - depth / list(DEPTH.values()), waves]

"""The sharpest 50 mm f/2.5 double Gauss lens. Simulator: Optiland, with rays of three colours."""

import warnings

import numpy as np
from optiland.materials import AbbeMaterial
from optiland.optic import Optic
from optiland.rays import RealRays

from . import Variable

CROWN, FLINT, LANTHANUM = (
    AbbeMaterial(*v, model="buchdahl") for v in [(1.6204, 60.3), (1.6477, 33.8), (1.744, 44.8)]
)
# Each surface: first guess of radius and of the gap after it (mm), and what fills the gap.
# The sixth is the stop.
SURFACES = [
    (32, 4, LANTHANUM),
    (90, 0.5, "air"),
    (19, 5.5, CROWN),
    (200, 2, FLINT),
    (13, 6, "air"),
    (np.inf, 6, "air"),
    (-14, 2, FLINT),
    (200, 5.5, CROWN),
    (-19, 0.5, "air"),
    (150, 4, LANTHANUM),
    (-40, None, "air"),
]
STOP, PUPIL, FIELDS, COLOURS = (
    5,
    20.0,
    np.radians([0, 10, 15, 20]),
    np.array([0.4861, 0.5876, 0.6563]),
)
# Curvatures (1/mm), gaps, and the image's shift from the paraxial focus (mm).
VARS = {
    f"c{i}": (-0.03, 0.09, 1 / r) if i < STOP else (-0.09, 0.03, 1 / r)
    for i, (r, _, _) in enumerate(SURFACES)
    if i != STOP
}
VARS |= {
    f"t{i}": (0.2, 14, t) if m == "air" else (1.2, 10, t)
    for i, (_, t, m) in enumerate(SURFACES[:-1])
}
VARS["defocus"] = (-1, 1, 0)
VARIABLES = {name: Variable(*entry) for name, entry in VARS.items()}
SPOT = np.array([14, 18, 22, 30])  # The greatest rms radius at each field, um
EDGE = np.array([1.0, 0.3, 1.0, 1.0, 1.5, 1.5, 1.0, 1.0, 0.3, 1.0])  # The least gap at the rim, mm
CHECKS = (
    ["efl_low", "efl_high", "back_focus", "track", "diameter", "barrel", "pincushion"]
    + [f"spot{i}" for i in range(4)]
    + [f"colour{i}" for i in (1, 2, 3)]
    + [f"edge{i}" for i in range(10)]
)
# Three Gauss rings of six arms on half the pupil. The chief ray and two rim rays have no weight.
RING, WEIGHT = np.polynomial.legendre.leggauss(3)
POINT = np.r_[
    np.outer(np.sqrt((RING + 1) / 2), np.exp(1j * np.radians(np.arange(-75, 76, 30)))).ravel(),
    0,
    1j,
    -1j,
]
WEIGHT = np.r_[np.repeat(WEIGHT, 6) / 36, 0, 0, 0]
ANGLE, COLOUR, POINT = (v.ravel() for v in np.meshgrid(FIELDS, COLOURS, POINT, indexing="ij"))
POINT = (
    PUPIL / 2 * (POINT.real + 1j * POINT.imag * (1 - 0.4 * (ANGLE / FIELDS[-1]) ** 2))
)  # Vignetting
BEST = 8.3474289


def trace(curve, gap, defocus):
    """Focal length, back focus, and x and y of each ray at each surface."""
    o = Optic()
    o.surfaces.add(index=0, radius=np.inf, thickness=np.inf)
    for i, (c, t, (_, _, m)) in enumerate(zip(curve, [*gap, 0], SURFACES, strict=True)):
        o.surfaces.add(
            index=i + 1,
            radius=1 / c if abs(c) > 1e-9 else np.inf,
            thickness=t,
            material=m,
            is_stop=i == STOP,
        )
    o.surfaces.add(index=len(SURFACES) + 1)
    o.set_aperture(aperture_type="EPD", value=PUPIL)
    o.fields.set_type(field_type="angle")
    o.fields.add(y=0)
    o.wavelengths.add(value=COLOURS[1], is_primary=True)
    y, u = (np.ravel(v) for v in o.paraxial.marginal_ray())
    efl, back, entrance = -PUPIL / 2 / u[-2], defocus - y[-2] / u[-2], float(o.paraxial.EPL())
    one = np.ones_like(ANGLE)
    rays = RealRays(
        POINT.real,
        POINT.imag - (entrance + 20) * np.tan(ANGLE),
        -20 * one,
        0 * one,
        np.sin(ANGLE),
        np.cos(ANGLE),
        one,
        COLOUR,
    )
    o.surfaces[-1].geometry.cs.z = np.array(gap.sum() + back)
    o.surfaces.trace(rays, skip=1)
    return efl, back, *np.array([(s.x, s.y) for s in o.surfaces[1:]]).swapaxes(0, 1)


def evaluate(x):
    """Return the mean rms radius of the spots in um, and the margins."""
    x = np.asarray(x, float)
    curve, gap = np.insert(x[:10], STOP, 0), x[10:20]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        efl, back, u, v = trace(curve, gap, x[20])
    if not (np.isfinite(u + v).all() and efl > 0 and back > 0):
        raise ArithmeticError("A ray is lost, or nothing is in focus.")
    rim = np.hypot(u, v).max(1)[:-1]
    sag = curve * rim**2 / (1 + np.sqrt(np.maximum(1 - (curve * rim) ** 2, 0)))
    u, v = (w[-1].reshape(len(FIELDS), len(COLOURS), -1) for w in (u, v))
    centre = (v * WEIGHT).sum((1, 2), keepdims=True)
    spot = 1e3 * np.sqrt(((u**2 + (v - centre) ** 2) * WEIGHT).sum((1, 2)))
    chief = v[1:, :, -3]
    distortion = chief[-1, 1] / (efl * np.tan(FIELDS[-1])) - 1
    g = np.r_[
        1 - efl / 49.75,
        efl / 50.25 - 1,
        1 - back / 36,
        (gap.sum() + back) / 75 - 1,
        2 * rim.max() / 34 - 1,
        -distortion / 0.01 - 1,
        distortion / 0.01 - 1,
        spot / SPOT - 1,
        abs(chief[:, 0] - chief[:, 2]) / 0.012 - 1,
        1 - (gap + np.diff(sag)) / EDGE,
    ]
    return float(spot.mean()), g

"""The checkpoint file format: a ZIP archive of JSON and raw numbers.

The attributes of the classes in `_CLASSES` are the format. Whoever changes them raises
`VERSION` and has `read` migrate the tree of every older version.
"""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .ledger import Ledger, Record
from .maes import MAES
from .metric import Metric
from .one_plus_one import OnePlusOne
from .parameters import MAESParameters, OnePlusOneParameters
from .search import Search
from .settings import Settings
from .space import Box, Space
from .start import StartSearch
from .stopping import Monitor, Tolerances
from .strategy import Candidate
from .surrogate.constraint_model import ConstraintModel
from .surrogate.guide import Guide
from .surrogate.guided import GuidedOnePlusOne
from .surrogate.objective_model import ObjectiveModel
from .surrogate.planner import Plan

FORMAT = "pymoo-cmaes-con checkpoint"
VERSION = 1

_CLASSES = {
    kind.__name__: kind
    for kind in (
        Search, Space, Box, Settings, OnePlusOneParameters, MAESParameters, Tolerances, Ledger,
        Record, StartSearch, Monitor, Candidate, Metric, OnePlusOne, MAES, GuidedOnePlusOne,
        Guide, ConstraintModel, ObjectiveModel, Plan,
    )
}  # fmt: skip
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


def write(path: Path, search: Search) -> None:
    """Replace the file in one step, so that a kill at any moment leaves a whole one."""
    blob = bytearray()
    header = {"format": FORMAT, "version": VERSION, "search": _encode(search, blob)}
    draft = path.with_name(path.name + ".tmp")
    with draft.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("state.json", json.dumps(header))
            archive.writestr("arrays.bin", blob)
        file.flush()
        os.fsync(file.fileno())
    os.replace(draft, path)


def read(path: Path) -> Search:
    """Return the search in a file. Reading runs no code from it."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read("state.json"))
                if header["format"] == FORMAT and header["version"] <= VERSION:
                    search: Search = _decode(header["search"], archive.read("arrays.bin"))
                    return search
                newer = header["format"] == FORMAT
        except MemoryError:
            raise
        except Exception as error:  # zipfile, json and NumPy each raise their own on damage.
            raise ValueError(_unreadable(path)) from error
    if not newer:
        raise ValueError(_unreadable(path))
    raise ValueError(
        f"The checkpoint {path} has the newer format version {header['version']}; this release "
        f"reads up to version {VERSION}. Upgrade pymoo-cmaes-con. The file was left as it is."
    )


def _unreadable(path: Path) -> str:
    return (
        f"{path} is cut off, damaged or not a checkpoint. Restore it from a copy, or choose "
        "another path to start anew. The file was left as it is."
    )


def _encode(value: Any, blob: bytearray) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(item, blob) for item in value]
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, blob) for key, item in value.items()}}
    if isinstance(value, np.ndarray):
        # The memory order is kept, because it decides how BLAS rounds.
        fortran = value.ndim > 1 and value.flags.f_contiguous
        dtype, offset = _DTYPES[value.dtype.kind], len(blob)
        blob += value.astype(dtype, copy=False).tobytes("F" if fortran else "C")
        return {"array": dtype, "shape": value.shape, "fortran": fortran, "offset": offset}
    if isinstance(value, np.random.Generator):
        return {"generator": _encode(dict(value.bit_generator.state), blob)}
    name = next(kind.__name__ for kind in type(value).__mro__ if kind.__name__ in _CLASSES)
    return {"object": name, "fields": {key: _encode(v, blob) for key, v in vars(value).items()}}


def _decode(node: Any, blob: bytes) -> Any:
    if isinstance(node, list):
        return [_decode(item, blob) for item in node]
    if not isinstance(node, dict):
        return node
    if "float" in node:
        return float(node["float"])
    if "dict" in node:
        return {key: _decode(item, blob) for key, item in node["dict"].items()}
    if "array" in node:
        flat = np.frombuffer(blob, node["array"], int(np.prod(node["shape"])), node["offset"])
        return flat.copy().reshape(node["shape"], order="F" if node["fortran"] else "C")
    if "generator" in node:
        state = _decode(node["generator"], blob)
        name = _BIT_GENERATORS[_BIT_GENERATORS.index(state["bit_generator"])]
        bits = getattr(np.random, name)(0)
        bits.state = state
        return np.random.Generator(bits)
    instance: Any = object.__new__(_CLASSES[node["object"]])
    vars(instance).update({key: _decode(item, blob) for key, item in node["fields"].items()})
    return instance

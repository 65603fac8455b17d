"""The container of a checkpoint: a ZIP archive of JSON and raw numbers, written in one step."""

import json
import math
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

# Each kind of array is stored with one size and byte order, whatever the machine.
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}
# A file may name only these, so that it cannot have anything else in np.random called.
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class Packer:
    """Turns plain data into JSON nodes, and gathers the numbers of its arrays in `blob`."""

    def __init__(self) -> None:
        self.blob = bytearray()

    def pack(self, value: Any) -> Any:
        """Return the node for None, a number, a string, an array, or a list or dict of these."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, np.ndarray):
            return self._pack_array(value)
        return self.pack_compound(value)

    def _pack_array(self, array: np.ndarray[Any, Any]) -> dict[str, Any]:
        # The memory order is kept, because it decides how BLAS rounds.
        fortran = array.ndim > 1 and array.flags.f_contiguous
        dtype = _DTYPES[array.dtype.kind]
        offset = len(self.blob)
        self.blob += array.astype(dtype, copy=False).tobytes("F" if fortran else "C")
        return {"array": dtype, "shape": array.shape, "fortran": fortran, "offset": offset}

    def pack_compound(self, value: Any) -> Any:
        """Return the node for a value that holds others."""
        if isinstance(value, list):
            return [self.pack(item) for item in value]
        return {key: self.pack(item) for key, item in value.items()}


class Unpacker:
    """The inverse of `Packer`."""

    def __init__(self, blob: bytes) -> None:
        self.blob = blob

    def unpack(self, node: Any) -> Any:
        """Return the value of a node."""
        if isinstance(node, list):
            return [self.unpack(item) for item in node]
        if not isinstance(node, dict):
            return node
        # An output may be called "float" or "array" too, so the key alone does not tell.
        if len(node) == 1 and node.get("float") in ("inf", "-inf", "nan"):
            return float(node["float"])
        if "array" in node and isinstance(node.get("shape"), list):
            count = math.prod(node["shape"])
            flat = np.frombuffer(self.blob, node["array"], count=count, offset=node["offset"])
            return flat.copy().reshape(node["shape"], order="F" if node["fortran"] else "C")
        return self.unpack_compound(node)

    def unpack_compound(self, node: dict[str, Any]) -> Any:
        """Return the value of a node that holds others."""
        return {key: self.unpack(item) for key, item in node.items()}


def generator(state: dict[str, Any]) -> np.random.Generator:
    """Return a generator with the `state` of one of NumPy's bit generators."""
    name = state["bit_generator"]
    if name not in _BIT_GENERATORS:
        raise ValueError(f"{name!r} is not one of NumPy's bit generators.")
    bits = getattr(np.random, name)(0)
    bits.state = state
    return np.random.Generator(bits)


def write(path: Path, members: dict[str, Any]) -> None:
    """Replace the file in one step, so that a kill at any moment leaves a whole one."""
    draft = path.with_name(path.name + ".tmp")
    with draft.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in members.items():
                if name.endswith(".json"):
                    content = json.dumps(content)
                archive.writestr(name, content)
        file.flush()
        os.fsync(file.fileno())
    os.replace(draft, path)

"""How a summary's arrays are stored."""

import json
import zlib
from dataclasses import dataclass, fields
from math import prod
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Packable:
    """A dataclass of arrays. The names of its fields are a stored format, and one that is added needs a default."""

    def to_bytes(self) -> bytes:
        """Deflated: a line of JSON with each field's shape, and then their values as little-endian float32."""
        shapes = json.dumps({name: array.shape for name, array in vars(self).items()})
        values = np.concatenate([array.ravel() for array in vars(self).values()], dtype="<f4")
        return zlib.compress(f"{shapes}\n".encode() + values.tobytes(), 1)

    @classmethod
    def from_bytes(cls, payload: bytes) -> Self:
        header, values = zlib.decompress(payload).split(b"\n", 1)
        shapes = json.loads(header)
        ends = np.cumsum([prod(shape) for shape in shapes.values()])
        arrays = np.split(np.frombuffer(values, "<f4").astype(np.float64), ends[:-1])
        stored = {name: array.reshape(shapes[name]) for name, array in zip(shapes, arrays, strict=True)}
        return cls(**{field.name: stored[field.name] for field in fields(cls) if field.name in stored})

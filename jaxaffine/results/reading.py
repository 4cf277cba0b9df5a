"""A model from wherever one is stored."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxaffine.execution.folders import PathLike
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.file import blaming, model_from, read_definition
from jaxaffine.results.result import load
from jaxaffine.results.storage import is_saved_fit


def read_model(source: PathLike | Mapping[str, Any]) -> AffineModel:
    """Read a model file, the folder of a saved fit, or a dictionary with the model file's keys."""
    if isinstance(source, Mapping):
        with blaming("the model"):
            return model_from(source)
    if is_saved_fit(source) or Path(source).is_dir():
        return load(source).model
    definition = read_definition(source)
    with blaming(source):
        return model_from(definition)

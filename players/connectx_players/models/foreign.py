"""The formats of models that we do not read, each with the way round."""

from connectx_agent.inputs import ConnectXError
from connectx_players.toolkit import PlayerFile

_AS_A_FUNCTION = (
    "Load it in Python, and give `as_kaggle_agent` a function that calls it, to grade and evaluate it. "
    "To submit it, copy its weights into a PyTorch module, or into an agent file that uses NumPy"
)
_BY_START = {b"\x89HDF\r\n": "a Keras model (HDF5)", b"\x93NUMPY": "a NumPy array"}
_BY_SUFFIX = {
    ".h5": "a Keras model (HDF5)",
    ".keras": "a Keras model",
    ".pb": "a TensorFlow model",
    ".tflite": "a TensorFlow Lite model",
    ".onnx": "an ONNX model",
    ".npz": "an archive of NumPy arrays",
    ".pkl": "a pickle",
    ".joblib": "a joblib file",
    ".safetensors": "a safetensors file",
}


def refuse_foreign_model(given: PlayerFile) -> None:
    """Refuse a model in a format that we do not read."""
    path, data, _, _ = given
    if path.is_dir():
        is_saved_model = (path / "saved_model.pb").exists() and not any(path.glob("*.py"))
        kind = "a TensorFlow model" if is_saved_model else None
    else:
        by_start = (kind for start, kind in _BY_START.items() if data.startswith(start))
        kind = next(by_start, _BY_SUFFIX.get(path.suffix))
    if kind:
        raise ConnectXError(f"{path} is {kind}, a format that we do not read. {_AS_A_FUNCTION}")

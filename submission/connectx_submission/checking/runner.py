"""What is known of Kaggle's hosted runner. No other module states any of it.

Source: a public probe that a competitor submitted to another of Kaggle's simulations. That ConnectX has the
same image is our inference from Kaggle's Dockerfile. So none of this is first-hand, the image can change, and
whatever rests on it is a warning and never an error.
"""

AS_LAST_SEEN = "Kaggle's runner, as last seen,"

# Measured by the probe.
PYTHON = (3, 11)
MEMORY_BYTES = int(6.5 * 2**30)  # For both seats, each in a process of its own.
RUNNERS_PACKAGES = {"numpy", "scipy", "torch", "jax", "psutil", "networkx", "kaggle_environments"}
IMPORT_SECONDS = {"torch": 8.0}
MISSING = {"onnxruntime", "ortools"}

# Less sure. The probe only lists Numba 0.60.0 beside NumPy 2.4.6. The failure is that of our replica.
BROKEN = {"numba": "Numba needs NumPy 2.0 or less. Got NumPy 2.4."}

UNIMPORTABLE = MISSING | BROKEN.keys()

"""Benchmarks. Run each from the project's folder, as ``python -m benchmarks.scale``."""

import sys
from pathlib import Path

# They share the tests' plants, simulator and oracles.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

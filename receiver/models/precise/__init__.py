"""What precise point positioning adds to the models: products, tides, attitude and antennas."""

from receiver.models._precise_state import PreciseState, Products
from receiver.models.precise._choice import product_warnings, products_of
from receiver.models.precise._corrections import Corrections, precise_corrections
from receiver.models.precise._sp3 import SP3Products
from receiver.models.precise._tides import solid_tide_m

__all__ = [
    "Corrections", "PreciseState", "Products", "SP3Products", "precise_corrections",
    "product_warnings", "products_of", "solid_tide_m",
]  # fmt: skip

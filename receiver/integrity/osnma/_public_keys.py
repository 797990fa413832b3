"""ECDSA public keys, and the Merkle tree that vouches for them."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

TREE_LEVELS = 4
ALERT_TYPE = 4  # in the place of a key's type


class Curve(NamedTuple):
    name: str
    key_type: int
    size: int
    """Of a coordinate, and of each half of a signature, in bytes."""

    def primitives(self) -> tuple[Any, Any]:
        """The curve and the hash, as `cryptography` has them."""
        from cryptography.hazmat.primitives import hashes
        from cryptography.hazmat.primitives.asymmetric import ec

        if self == P256:
            return ec.SECP256R1(), hashes.SHA256()
        return ec.SECP521R1(), hashes.SHA512()


P256, P521 = Curve("ECDSA P-256/SHA-256", 1, 32), Curve("ECDSA P-521/SHA-512", 3, 66)
CURVES = P256, P521


class PublicKey(NamedTuple):
    """One that is trusted: from the anchor, or broadcast with a path to the anchor's tree."""

    id: int | None
    """A PEM file does not tell it."""
    curve: Curve
    point: bytes
    """Compressed."""
    tree: bytes | None = None
    known_s: int = 0

    @property
    def leaf(self) -> bytes:
        return bytes([self.curve.key_type << 4 | (self.id or 0)]) + self.point

    def loaded(self) -> Any:
        """Raises ValueError if the point is not on the curve."""
        from cryptography.hazmat.primitives.asymmetric import ec

        return ec.EllipticCurvePublicKey.from_encoded_point(self.curve.primitives()[0], self.point)

    def has_signed(self, message: bytes, signature: bytes) -> bool:
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric import ec, utils

        halves = signature[: self.curve.size], signature[self.curve.size :]
        encoded = utils.encode_dss_signature(*map(int.from_bytes, halves))
        try:
            self.loaded().verify(encoded, message, ec.ECDSA(self.curve.primitives()[1]))
        except (InvalidSignature, ValueError):
            return False
        return True


def sha256(message: bytes) -> bytes:
    return hashlib.sha256(message).digest()


def merkle_root(leaf: bytes, index: int, siblings: Sequence[bytes]) -> bytes:
    node = sha256(leaf)
    for level, sibling in enumerate(siblings):
        node = sha256(sibling + node if index >> level & 1 else node + sibling)
    return node

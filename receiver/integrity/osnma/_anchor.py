"""The trust anchor: the service centre's Merkle tree or public key, as XML, PEM or certificate."""

import contextlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from receiver.integrity.osnma._public_keys import CURVES, TREE_LEVELS, PublicKey, merkle_root
from receiver.support.errors import InputError
from receiver.support.files import decode_text, reading

_LARGEST_BYTES = 1 << 20
_CURE = (
    "Give OSNMA_MerkleTree.xml, or the public key as XML, PEM or certificate, from the European "
    "GNSS Service Centre (www.gsc-europa.eu)."
)


class Anchor(NamedTuple):
    trees: tuple[bytes, ...] = ()
    """The root of each."""
    keys: tuple[PublicKey, ...] = ()


def read_anchor(paths: Iterable[Path]) -> Anchor:
    anchor = Anchor()
    for path in paths:
        with reading(path), path.open("rb") as file:
            raw = file.read(_LARGEST_BYTES)
        try:
            text = decode_text(raw).lstrip("\ufeff \t\r\n")
            more = _from_xml(text) if text.startswith("<") else _from_x509(raw, text)
            for key in more.keys:
                _check_point(key)
        except (ValueError, SyntaxError) as error:
            raise InputError(f"{path} is no OSNMA trust anchor: {error}. {_CURE}") from None
        anchor = Anchor(anchor.trees + more.trees, anchor.keys + more.keys)
    return anchor._replace(keys=tuple(sorted(anchor.keys, key=lambda key: not key.tree)))


def _check_point(key: PublicKey) -> None:
    try:
        key.loaded()
    except ValueError:
        raise ValueError("its public key is damaged") from None


def _from_xml(text: str) -> Anchor:
    from defusedxml import ElementTree

    def value(element: Any, name: str, base: int = 10) -> Any:
        found = element.findtext(f"{{*}}{name}", "")
        try:
            return bytes.fromhex(found) if base == 16 and found else int(found)
        except ValueError:
            raise ValueError(f"a <{name}> in it is missing or damaged") from None

    document = ElementTree.fromstring(text)
    nodes = {
        (value(node, "j"), value(node, "i")): value(node, "x_ji", 16)
        for node in document.iterfind(".//{*}TreeNode")
    }
    root, keys = nodes.get((TREE_LEVELS, 0)), []
    if nodes and len(root or b"") != 32:
        raise ValueError("its Merkle tree has no root")
    for element in document.iterfind(".//{*}PublicKey"):
        point = value(element, "point", 16)
        curve = next((curve for curve in CURVES if len(point) == curve.size + 1), None)
        if not curve or not 0 <= value(element, "PKID") < 16:
            raise ValueError("its public key is damaged")
        keys.append(key := PublicKey(value(element, "PKID"), curve, point, root))
        if root:
            index = value(element, "i")
            path = [nodes.get((level, index >> level ^ 1), b"") for level in range(TREE_LEVELS)]
            if not all(path):  # the satellites send the key with its path
                keys.pop()
            elif merkle_root(key.leaf, index, path) != root:
                raise ValueError("its public key does not hash to its root, so it was altered")
    if not (root or keys):
        raise ValueError("it has neither a Merkle tree nor a public key")
    return Anchor((root,) if root else (), tuple(keys))


def _from_x509(raw: bytes, text: str) -> Anchor:
    """Of a bundle, the first certificate is the key's own; the rest are its authorities'."""
    from cryptography import x509
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives import serialization as formats
    from cryptography.hazmat.primitives.asymmetric import ec

    for load in (
        lambda: x509.load_pem_x509_certificate(text.encode()).public_key(),
        lambda: formats.load_pem_public_key(text.encode()),
        lambda: x509.load_der_x509_certificate(raw).public_key(),
        lambda: formats.load_der_public_key(raw),
    ):
        with contextlib.suppress(ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
            key: Any = load()  # type: ignore[no-untyped-call]
            for curve in CURVES if isinstance(key, ec.EllipticCurvePublicKey) else ():
                if key.curve.name == curve.primitives()[0].name:
                    form = formats.Encoding.X962, formats.PublicFormat.CompressedPoint
                    return Anchor(keys=(PublicKey(None, curve, key.public_bytes(*form)),))
    raise ValueError("it has no public key on P-256 or P-521")

"""Galileo's Open Service Navigation Message Authentication.

Trust runs from the Merkle tree to a public key, to a signed root key, along the TESLA chain, and
through the tags to the navigation data. What is only received and what is verified differ in type.
"""

from receiver.integrity.osnma._anchor import Anchor, read_anchor
from receiver.integrity.osnma._clock import TESLA_LIMIT_S, ClockCheck, check_clock
from receiver.integrity.osnma._signer import Signer
from receiver.integrity.osnma._tags import Outcome
from receiver.integrity.osnma._trusted import decode_unrefuted, is_verified, only_verified
from receiver.integrity.osnma._verify import Authentication, authenticate

__all__ = [
    "TESLA_LIMIT_S", "Anchor", "Authentication", "ClockCheck", "Outcome", "Signer", "authenticate",
    "check_clock", "decode_unrefuted", "is_verified", "only_verified", "read_anchor",
]  # fmt: skip

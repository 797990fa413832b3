"""The TESLA chain: each sub-frame's key hashes to the one before it, and at last to a root key."""

import bisect
import hashlib
import hmac
from typing import NamedTuple, Self

from receiver.integrity.osnma._subframes import MACK_BITS, SUBFRAME_S, WHOLE_AFTER_S, gst

INFO_BITS = 16
_HASHES = {0: "sha256", 2: "sha3_256"}
_MACS = {0: "hmac_sha256", 1: "cmac_aes"}
_KEY_BITS = dict(enumerate((96, 104, 112, 120, 128, 160, 192, 224, 256)))
_TAG_BITS = {5: 20, 6: 24, 7: 28, 8: 32, 9: 40}


class ChainParameters(NamedTuple):
    id: int
    hash: str
    mac: str
    key_bits: int
    tag_bits: int
    maclt: int
    alpha: bytes

    @classmethod
    def decode(cls, kroot: bytes) -> Self | None:
        """From a DSM-KROOT; None for reserved values."""
        try:
            functions = _HASHES[kroot[1] >> 2 & 3], _MACS[kroot[1] & 3]
            sizes = _KEY_BITS[kroot[2] >> 4], _TAG_BITS[kroot[2] & 15]
        except KeyError:
            return None
        if functions[1] == "cmac_aes" and sizes[0] not in (128, 192, 256):
            return None
        return cls(kroot[1] >> 6, *functions, *sizes, kroot[3], kroot[7:13])

    def encode(self) -> bytes:
        """The second to fourth bytes of a DSM-KROOT."""
        codes = {v: k for table in (_HASHES, _MACS, _KEY_BITS, _TAG_BITS) for k, v in table.items()}
        functions = self.id << 6 | codes[self.hash] << 2 | codes[self.mac]
        return bytes([functions, codes[self.key_bits] << 4 | codes[self.tag_bits], self.maclt])

    @property
    def tag_count(self) -> int:
        return (MACK_BITS - self.key_bits) // (self.tag_bits + INFO_BITS)

    @property
    def key_place(self) -> int:
        return self.tag_count * (self.tag_bits + INFO_BITS)

    def key_before(self, key: bytes, time_s: int) -> bytes:
        """From the key of the sub-frame at `time_s`."""
        message = key + gst(time_s - SUBFRAME_S) + self.alpha
        return hashlib.new(self.hash, message).digest()[: len(key)]

    def truncated_mac(self, key: bytes, message: bytes, bits: int) -> int:
        if self.mac == "hmac_sha256":
            whole = hmac.digest(key, message, "sha256")
        else:
            from cryptography.hazmat.primitives import ciphers, cmac

            state = cmac.CMAC(ciphers.algorithms.AES(key))
            state.update(message)
            whole = state.finalize()
        return int.from_bytes(whole) >> 8 * len(whole) - bits


class VerifiedKey(NamedTuple):
    value: bytes
    known_s: int
    """When a live receiver would have had it."""


class Chain:
    """The keys that follow one root key. Those before it are public, and prove nothing."""

    def __init__(self, parameters: ChainParameters, root: bytes, start_s: int) -> None:
        self.parameters, self.start_s = parameters, start_s
        self._keys = {start_s - SUBFRAME_S: root}
        self._false: set[tuple[int, bytes]] = set()
        self._received_s: list[int] = []

    def accept(self, key: bytes, time_s: int) -> bool:
        """Whether the key is the chain's for a sub-frame from `start_s` on."""
        walked, at_s = {}, time_s
        while at_s not in self._keys and (at_s, key) not in self._false:
            walked[at_s] = key
            key, at_s = self.parameters.key_before(key, at_s), at_s - SUBFRAME_S
        if self._keys.get(at_s) != key:
            self._false.update(walked.items())
            return False
        self._keys |= walked
        bisect.insort(self._received_s, time_s)
        return True

    def key(self, time_s: int) -> VerifiedKey | None:
        """A key that was lost follows from any later one."""
        index = bisect.bisect_left(self._received_s, time_s)
        if time_s < self.start_s or index == len(self._received_s):
            return None
        return VerifiedKey(self._keys[time_s], self._received_s[index] + WHOLE_AFTER_S)

"""Which root keys are signed, and from when renewal, revocation or an alert voids them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from receiver.integrity.osnma._anchor import Anchor
from receiver.integrity.osnma._dsm import (
    Alert,
    Dsm,
    RootKey,
    gather,
    signers_of,
    verify_kroot,
    verify_pkr,
)
from receiver.integrity.osnma._public_keys import PublicKey
from receiver.integrity.osnma._subframes import Cpks, NmaStatus, Subframe


@dataclass
class KeyStatus:
    public_keys: list[PublicKey]
    roots: list[RootKey] = field(default_factory=list)
    alert_s: float = math.inf
    forgers: set[str] = field(default_factory=set)
    """The satellites that sent blocks which the anchor refutes."""
    missing_key_ids: set[int] = field(default_factory=set)
    """Of public keys that root keys name, but that neither the anchor nor the signal gave."""

    def void_s(self, root: RootKey) -> float:
        """From when its chain proves nothing."""
        return min([self.alert_s, *(one.sent_s for one in self.roots if _voids(one, root))])


def _voids(news: RootKey, root: RootKey) -> bool:
    header, is_other_key = news.header, news.signer.point != root.signer.point
    if header.cpks in (Cpks.CHAIN_REVOKED, Cpks.PUBLIC_KEY_REVOKED):
        # The header names the revoked chain while the service is stopped, and then its successor.
        is_named = root.chain.id == header.chain_id
        is_revoked = is_named if header.status == NmaStatus.DONT_USE else not is_named
        if is_revoked and root.start_s <= news.sent_s:
            return True
    is_older = root.signer.tree == news.signer.tree and (root.signer.id or 0) < (
        news.signer.id or 0
    )
    if header.cpks == Cpks.PUBLIC_KEY_REVOKED and is_other_key:
        return is_older or root.sent_s < news.sent_s
    # A key that was renewed signs nothing new, but the chain that it signed goes on.
    return is_older and root.sent_s > news.sent_s and root.chain != news.chain


def verify_signatures(subframes: Sequence[Subframe], anchor: Anchor) -> KeyStatus:
    status, messages = KeyStatus(list(anchor.keys)), gather(subframes)
    for dsm in messages:
        if dsm.is_pkr and anchor.trees:
            _add_public_key(status, dsm, anchor)
    for dsm in messages:
        if not dsm.is_pkr:
            _add_root(status, dsm)
    return status


def _add_public_key(status: KeyStatus, dsm: Dsm, anchor: Anchor) -> None:
    """One that does not verify may be of the next tree, so nobody is blamed for it."""
    for message, time_s in dsm.readings():
        if found := verify_pkr(message, time_s, anchor.trees):
            status.forgers |= dsm.dissenters(message)
            if isinstance(found, Alert):
                status.alert_s = min(status.alert_s, dsm.subframes[0].time_s)
            elif all(found[:4] != key[:4] for key in status.public_keys):
                status.public_keys.append(found)
            return


def _add_root(status: KeyStatus, dsm: Dsm) -> None:
    message = b""
    for message, time_s in dsm.readings():
        if root := verify_kroot(dsm, message, time_s, status.public_keys):
            status.roots.append(root)
            status.forgers |= dsm.dissenters(message)
            if root.header.cpks == Cpks.ALERT:
                status.alert_s = min(status.alert_s, root.sent_s)
            return
    if message and any(key.id is not None for key in signers_of(message, status.public_keys)):
        status.forgers |= {subframe.satellite for subframe in dsm.subframes}
    elif message:
        status.missing_key_ids.add(message[0] & 15)

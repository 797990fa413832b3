"""OSNMA in the results: authentication.csv, and what the summary says was and was not proved."""

import math
from collections import Counter
from typing import Any

from receiver.formats import make_table
from receiver.integrity import osnma
from receiver.results._findings import Findings
from receiver.support.arrays import Records
from receiver.support.gps_time import WEEK_S, calendar_of

AUTHENTICATION = "authentication"
_NO_ANCHOR = (
    "Nothing was verified. To check Galileo's signatures, give --osnma with OSNMA_MerkleTree.xml "
    "from the European GNSS Service Centre (www.gsc-europa.eu)."
)
_NOT_RANGES = (
    "OSNMA signs data and not ranges: a repeater, or a replay, carries true signatures to a false "
    "position."
)


def authentication_tables(result: osnma.Authentication | None) -> dict[str, Records]:
    rows = [
        {
            "satellite": tag.satellite,
            "week": tag.time_s // WEEK_S,
            "tow_s": tag.time_s % WEEK_S,
            "sender": tag.sender,
            "slot": tag.slot,
            "adkd": tag.adkd,
            "cop": tag.cop,
            "outcome": outcome.value,
            "delay_s": None if known_s is None else known_s - tag.time_s,
        }
        for tag, outcome, _, known_s, _ in (result.tags if result else ())
    ]
    return {AUTHENTICATION: make_table(rows)} if rows else {}


def osnma_summary(findings: Findings) -> dict[str, Any]:
    result = findings.authentication
    outcomes = Counter(one.outcome for one in result.tags) if result else Counter()
    counts = {
        "keys_verified": result.keys_verified if result else 0,
        "tags_verified": outcomes[osnma.Outcome.VERIFIED],
        "tags_failed": outcomes[osnma.Outcome.FAILED],
        "authenticated": result.authenticated if result else [],
        "failed": result.failed if result else [],
    }
    if not result:
        return counts | {"statement": _NO_ANCHOR}
    roots = [
        {
            "dsm_id": root.dsm_id,
            "kroot": root.key.hex(),
            "week": root.start_s // WEEK_S,
            "tow_s": root.start_s % WEEK_S,
            "chain": root.chain._asdict() | {"alpha": root.chain.alpha.hex()},
            "pkid": root.signer.id,
            "nma_status": root.header.status.name.lower(),
            "cpks": root.header.cpks.name.lower(),
            "keys_verified": result.keys_by_root[root],
        }
        for root in result.keys.roots
    ]
    return counts | {
        "keys_failed": result.keys_failed.total(),
        "root_keys": roots,
        "clock": result.clock.outcome,
        "clock_offset_s": result.clock.offset_s,
        "statement": _statement(result),
    }


def osnma_remark(findings: Findings, fix: dict[str, Any] | None) -> str:
    """For the verdict."""
    if not (result := findings.authentication):
        return ""
    fixes = f", and {fix['flags'].get('authenticated', 0)} fixes are authenticated" if fix else ""
    failed = f" It failed for {', '.join(result.failed)}." * bool(result.failed)
    is_strict = findings.solution and findings.settings.position.authenticated_only and not fix
    strict = " Only authenticated fixes are allowed." * bool(is_strict)
    count = len(result.authenticated)
    return f" OSNMA verified {count} satellite{'s' * (count != 1)}{fixes}.{failed}{strict}"


def _statement(result: osnma.Authentication) -> str:
    if not result.verified:
        return f"No ephemeris was verified: {_obstacle(result)}."
    clock = {
        "agrees": (
            f"The signals' time is within {osnma.TESLA_LIMIT_S} s of the stated time. If that came "
            "from a clock that the signals could not set, the data is proved to be Galileo's."
        ),
        "disagrees": f"{_disagreement(result)} Nothing is proved.",
        "unchecked": (
            "There was no time of day to compare the signals' with, so a forgery made after the "
            "keys were disclosed would pass too. For a recording, give --time from a trusted clock."
        ),
    }[result.clock.outcome]
    count = len(result.authenticated)
    return (
        f"The ephemerides of {count} satellite{'s' * (count != 1)} match tags whose keys lead to "
        f"the trust anchor. {clock} {_NOT_RANGES}"
    )


def _disagreement(result: osnma.Authentication) -> str:
    offset_s = result.clock.offset_s or 0
    return (
        f"The signals' time is {abs(offset_s):.1f} s {'behind' if offset_s < 0 else 'ahead of'} "
        f"the stated time, and TESLA needs it within {osnma.TESLA_LIMIT_S} s."
    )


def _obstacle(result: osnma.Authentication) -> str:
    outcomes = {one.outcome for one in result.tags}
    if not result.subframes:
        return "no page with OSNMA bits was received on E1-B"
    if outcomes & {osnma.Outcome.DONT_USE, osnma.Outcome.REVOKED}:
        return "the service has withdrawn its keys, or says not to use it"
    if result.keys.roots:
        return "no tag matched. One takes its data, itself and a later key: 60 to 90 s of signal"
    if result.keys.forgers or result.keys.missing_key_ids:
        return (
            "the root key is not signed by a key of the anchor. Check that --osnma is of that time"
        )
    return "no whole root key came. It takes 30 s from eight satellites, and minutes from a few"


def osnma_warnings(findings: Findings) -> list[str]:
    if not (result := findings.authentication):
        return []
    keys, refuted = result.keys, {word.satellite for word in result.refuted}
    warnings = [
        f"{satellite} failed OSNMA in {count} tag{'s' * (count != 1)}"
        + ", so that data is not used" * (satellite in refuted)
        + "."
        for satellite, count in sorted(result.tags_failed.items())
    ]
    for names, what in (
        (result.keys_failed, "TESLA keys that are not of the chain"),
        (keys.forgers, "a root key or public key that the trust anchor does not bear out"),
    ):
        warnings += [f"{', '.join(sorted(names))} sent {what}."] * bool(names)
    if not result.verified:
        warnings.append(f"OSNMA verified no ephemeris: {_obstacle(result)}.")
    elif keys.missing_key_ids:
        warnings.append("An OSNMA root key is signed by a key that --osnma lacks. Add the new one.")
    if result.clock.outcome == "disagrees":
        warnings.append(
            f"{_disagreement(result)} This is a replay or a wrong clock, so no fix is flagged "
            "authenticated. Check --time."
        )
    if math.isfinite(keys.alert_s):
        warnings.append(
            f"Galileo sent an OSNMA alert message, and nothing is authenticated from "
            f"{_when(keys.alert_s)}. Ask the European GNSS Service Centre for a new anchor."
        )
    elif math.isfinite(void_s := min(map(keys.void_s, keys.roots), default=math.inf)):
        warnings.append(
            f"An OSNMA chain or key is revoked, and proves nothing from {_when(void_s)}."
        )
    if any(one.outcome == osnma.Outcome.DONT_USE for one in result.tags):
        warnings.append("For a time, OSNMA's status was \"don't use\". Those tags prove nothing.")
    if any(root.header.status.name == "TEST" for root in keys.roots):
        warnings.append("OSNMA was in its test mode, for which Galileo gives no guarantee.")
    return warnings


def _when(time_s: float) -> str:
    return f"{calendar_of(time_s):%Y-%m-%d %H:%M:%S} GPS time"

"""Files on disk: claiming names in a folder that is the user's too, and arrays kept in a file."""

from receiver.storage._array_file import ArrayFile, Extent
from receiver.storage._claim import TAG, Claim, claim, is_half_moved
from receiver.storage._manifest import (
    MANIFEST,
    Manifest,
    digest_of,
    is_intact,
    is_plain_file,
    is_plain_folder,
    read_manifest,
)
from receiver.storage._spool import GrowingArray, Spool

__all__ = [
    "MANIFEST", "TAG", "ArrayFile", "Claim", "Extent", "GrowingArray", "Manifest", "Spool", "claim",
    "digest_of", "is_half_moved", "is_intact", "is_plain_file", "is_plain_folder", "read_manifest",
]  # fmt: skip

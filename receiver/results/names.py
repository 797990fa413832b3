"""The names in a result folder, and which command may write which."""

from receiver.formats import EXPORT_NAMES
from receiver.results import _navigation_tables as navigation
from receiver.results._authentication import AUTHENTICATION

SUMMARY, REPORT, FIGURES, DEMO_TRUTH = "summary.json", "report.html", "figures", "demo-truth.csv"
BATCH_TABLE, RECEIPT, INTERRUPTED = "batch.csv", ".batch.json", "interrupted"
BESIDE_A_SIMULATION = ".sigmf-meta", ".nav.rnx", ".truth.csv", ".truth.json"
SIMULATED_TREE = ".osnma.xml"
SIMULATED = "Simulated by gnssrx"
TABLES = ("pages", "satellites", "tec", AUTHENTICATION, *navigation.NAMES, navigation.CORRECTIONS)

_DECODED = ("navigation.rnx", *(f"{x}.csv" for x in ("pages", AUTHENTICATION, *navigation.NAMES)))
_SOLVED = ("fixes.csv", "satellites.csv", "tec.csv", "diagnostics.npz", *EXPORT_NAMES)
_OF_ALL = (SUMMARY, f"{navigation.CORRECTIONS}.csv")
WRITTEN_BY = {
    "run": (*_OF_ALL, *_SOLVED, *_DECODED, "observations.rnx", "tracking.npz"),
    "decode": (*_OF_ALL, *_DECODED),
    "solve": (*_OF_ALL, *_SOLVED),
}


def is_of_a_result(name: str) -> bool:
    """Such a file of ours goes when a new result comes."""
    return name in (*WRITTEN_BY["run"], REPORT, DEMO_TRUTH) or name.startswith(f"{FIGURES}/")

"""One name for each analysis centre, whose products spell it in several ways."""

_SAME = {
    "AIU": "COD",
    "COM": "COD",
    "CLS": "GRG",
    "CNE": "GRG",
    "CNT": "GRG",
    "GRM": "GRG",
    "ESO": "ESA",
    "GBM": "GFZ",
    "IGR": "IGS",
    "IGU": "IGS",
    "NRC": "EMR",
    "WHU": "WUM",
}


def agency_code(name: str) -> str:
    """Return the IGS's three letters for an analysis centre's name: COD for AIUB, GRG for CNES."""
    letters = name.strip()[:3].upper()
    return _SAME.get(letters, letters)

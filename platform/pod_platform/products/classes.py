"""How final a GNSS product is. The formats have no field for it, so names and comments tell."""

import re

from django.db import models

from pod_platform.products.categories import GPS_ORBIT


class ProductClass(models.TextChoices):
    """How final a GNSS product is, from the worst to the best."""

    BROADCAST = "broadcast"
    ULTRA_RAPID = "ultra-rapid", "Ultra-rapid"
    REAL_TIME = "real-time", "Real-time"
    RAPID = "rapid"
    FINAL = "final"


CLASSED = (GPS_ORBIT, "clock", "signal-bias", "gps-attitude", "navigation", "corrections")
# The IGS's long names and short ones, CODE's endings, and CNES's files of its stream.
_BY_NAME = {
    ProductClass.FINAL: r"^\w{7}FIN_",
    ProductClass.REAL_TIME: r"^\w{7}RTS[_.]|^(CNT|IGC)\d{5}",
    ProductClass.ULTRA_RAPID: (r"^\w{7}(ULT|NRT)[_.]|^(IG|CO|ES|GF|WH)[UC]\d{5}|\.\w{3}_(U|P2?)\b"),
    ProductClass.RAPID: r"^\w{7}RAP_|^(IG|ES|JP)R\d{5}|\.\w{3}_[RM]\b",
}
_BY_HEADER = {
    ProductClass.BROADCAST: r"\A#[A-D][PV].{49}BCT",
    ProductClass.ULTRA_RAPID: r"\bULTRA|\A#[A-D][PV].{49}(EXT|.{4} ?IGU)",
    ProductClass.RAPID: r"\bRAPID\b|\A#[A-D][PV].{53} ?IGR",
}


def class_of(category: str, name: str, head: str) -> str:
    """Return a GNSS product's class, by its name or else its header; empty for any other file.

    One that says nothing is taken as final.
    """
    if category not in CLASSED:
        return ""
    if category == "navigation":
        return ProductClass.BROADCAST
    if category == "corrections":
        return ProductClass.REAL_TIME
    for patterns, text in ((_BY_NAME, name.upper()), (_BY_HEADER, head.upper())):
        for product_class, pattern in patterns.items():
            if re.search(pattern, text):
                return product_class
    return ProductClass.FINAL


def merit_of(product_class: str) -> int:
    """Return the rank of a product class. The higher, the better."""
    return ProductClass.values.index(product_class) if product_class else -1

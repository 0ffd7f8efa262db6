"""The five studies. Each module declares one, with the values that its paper prints."""

from pod_engine.errors import InputError
from pod_engine.studies.declaration import Study
from pod_engine.studies.papers import jin, kang, luo, yang, zhong

STUDIES = {each.name: each for each in (yang.STUDY, luo.STUDY, kang.STUDY, jin.STUDY, zhong.STUDY)}


def find_study(name: str) -> Study:
    """Return the study of that name, or raise InputError with the names that there are."""
    if name.lower() not in STUDIES:
        raise InputError(f"There is no study {name[:40]!r}. Choose one of: {', '.join(STUDIES)}.")
    return STUDIES[name.lower()]

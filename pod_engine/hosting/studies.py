"""The papers' studies: their declarations, the pooling of their days, and their page."""

from pod_engine.figures.history import Day
from pod_engine.studies.declaration import Case, Study
from pod_engine.studies.page import PAGE, study_files
from pod_engine.studies.papers import STUDIES
from pod_engine.studies.period import Period

__all__ = ["PAGE", "STUDIES", "Case", "Day", "Period", "Study", "study_files"]

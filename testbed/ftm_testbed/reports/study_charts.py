"""The studies' charts, for the page."""

from ftm_testbed.reports.studies.charts import study_figures

__all__ = ["study_figures"]

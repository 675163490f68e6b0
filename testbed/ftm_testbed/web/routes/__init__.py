"""The API. It only translates. Each module adds its routes to `api` as it is imported."""

from ftm_testbed.web.routes import captures, jobs, models, rig, updates, uploads
from ftm_testbed.web.routes.base import api

__all__ = ["api", "captures", "jobs", "models", "rig", "updates", "uploads"]

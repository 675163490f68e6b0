"""What one request may ask for. docs/web.md lists these."""

UPLOAD_BYTES = 256 * 2**20
BODY_BYTES = 256 * 2**10
CAMPAIGN_LETTERS = 20_000
POINTS, SESSIONS = 2000, 1_000_000
STUDY_RUNS = {
    "ranging": 200,
    "localization": 5000,
    "parameters": 4000,
    "adaptive": 25,
    "broadcast": 10,
    "passive": 1000,
}
JOBS_AT_ONCE, JOBS_WAITING, JOBS_KEPT = 2, 16, 50
JOB_SECONDS = 30 * 60
CAPTURES_LISTED = 500


class Refusal(Exception):
    """A request that is not carried out, with the HTTP status that says why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status

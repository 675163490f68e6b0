"""What one request may ask for. docs/web.md lists these."""

UPLOAD_BYTES = 256 * 2**20
FILES_IN_AN_UPLOAD, UPLOADS_KEPT = 1000, 8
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
FILES_IN_A_JOB = 50
JOBS_AT_ONCE, JOBS_WAITING, JOBS_KEPT = 2, 16, 100
JOB_SECONDS = 30 * 60
KEPT_BYTES = 2**30
CAPTURES_LISTED = 2000


class Refusal(Exception):
    """A request that is not carried out, with the HTTP status that says why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def too_large(most_bytes: int) -> str:
    if most_bytes < UPLOAD_BYTES:
        return f"the limit is {most_bytes // 2**10:,} KiB"
    return (
        f"an upload holds at most {most_bytes / 2**20:g} MiB; pack the files into a .zip, or "
        "upload them in parts and merge the captures"
    )

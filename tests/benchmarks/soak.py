"""100,000 sessions with random faults in every device. It takes several minutes."""

from benchmarks import Figure
from support.soak import soak


def measure(folder):
    faults, wrong, (early_mb, late_mb) = soak(folder, 100_000, 0.002)
    yield Figure("sessions marked, and measured again", str(faults.pop("marked session")))
    yield Figure("faults injected", ", ".join(f"{n} {name}" for name, n in sorted(faults.items())))
    yield Figure(
        "sessions with other frames, or unmarked with another setting",
        str(len(wrong)),
        "0",
        not wrong,
    )
    text = f"{late_mb:.0f} MB, {late_mb / early_mb:.2f} x that after 10,000"
    yield Figure("memory after 100,000 sessions", text, "1.05 x", late_mb <= 1.05 * early_mb)

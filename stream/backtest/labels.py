"""What the report calls each row of the metrics."""

LABELS = {
    "closecall": "closecall",
    "published": "Published model",
    "last_gap": "Last gap",
    "mean_gap": "Mean gap",
    "pool": "closecall (pool)",
    "persistence": "Persistence",
    "always_negligible": "Always negligible",
    "base_rate": "Base rate",
    "hmm": "HMM",
    "vertex": "Vertex",
    "geometry": "Geometry",
    "sigma_hmm": "HMMs on sigmas",
    "published_hmm": "Published HMM",
    "published_vertex": "Published vertex",
    "published_geometry": "Published geometry",
    "least_squares": "Constrained least squares",
    "below_maximum": "Pc is below its maximum",
    "always_passed": "Always passed",
    "matched_threshold": "Threshold that flags as many",
    "red_threshold": "Threshold at red",
}

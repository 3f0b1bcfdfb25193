"""What is run, and the form of its results."""

POOLS = {"acac": 30, "mix": 40, "CuO": 30, "Si": 12}  # with the number of frames to pick
METHODS = {"cover": "cover", "variance": "variance", "ggfps": "GGFPS", "fps": "FPS", "msc": "QUESTS `msc`"}
BASELINE = "random"
REPEATS = 3
METRICS = {
    "force_mae": "force MAE",
    "force_rmse": "force RMSE",
    "worst_frames": "worst 5 %",
    "energy_mae": "energy MAE",
}

Errors = dict[str, float]  # by metric
Results = dict[tuple[str, str, int], list[Errors]]  # by pool, method and repeat; one for each draw of the method

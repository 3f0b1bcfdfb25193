"""Where the accuracy benchmarks find their data and keep their results."""

import argparse
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any


def data_and_cache(description: str | None, data_holds: str) -> tuple[Path, Path]:
    """The data folder that GGFPS_TEST_DATA names, and the cache folder from the command line."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cache", type=Path, required=True, help="a folder for the results so far")
    cache = parser.parse_args().cache
    if not os.environ.get("GGFPS_TEST_DATA"):
        parser.error(f"set GGFPS_TEST_DATA to the folder that holds {data_holds}")
    cache.mkdir(parents=True, exist_ok=True)
    return Path(os.environ["GGFPS_TEST_DATA"]), cache


def cached(path: Path, measure: Callable[[], Any]) -> Any:
    """The result that the JSON file holds, which is measured first if the file is not there."""
    if not path.exists():
        result = measure()
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".partial")
        draft.write_text(json.dumps(result))
        draft.replace(path)
    return json.loads(path.read_text())

from pathlib import Path

import pytest

from ggfps_cli.options import Options
from ggfps_cli.pool.opening import open_inputs
from ggfps_cli.workflows.extract import extract_frames


@pytest.fixture
def hand_over():
    """What `ggfps extract` does, with its checks and staging, in this process. It returns the first output."""

    def hand_over(inputs, indices, *outputs, output_format=None, **keywords):
        options = Options.from_keywords(keywords)
        Path("indices").write_text(" ".join(map(str, indices)))
        with open_inputs(inputs.split(), options.reading, options.describing, need_forces=False) as opened:
            extract_frames(opened, options, Path("indices"), list(map(Path, outputs)), output_format)
        return Path(outputs[0])

    return hand_over

import re
import shlex
import shutil

from tests.files.support import SAMPLES

PAGE = SAMPLES.parents[1] / "docs" / "command-line.md"


def test_the_examples_run(run, tmp_path):
    shutil.copytree(SAMPLES, "datasets/samples")
    lines = "".join(re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)).splitlines()
    for line in lines:
        run(*shlex.split(line)[1:])
    assert {line.split()[1] for line in lines} == {"fill", "fit", "predict", "recommend", "evaluate"}
    assert {file.name for file in tmp_path.glob("*.csv")} == {"filled.csv", "std.csv", "predictions.csv"}

from ggfps_cli.commands.warm_up import SMALL_SELECTION
from ggfps_cli.methods import ggfps


def test_the_second_process_runs_the_kernels_that_it_is_to_compile(monkeypatch):
    engine, calls = ggfps.ggfps_by_engine, []

    def counted(*arguments, **keywords):
        calls.append(arguments)
        return engine(*arguments, **keywords)

    monkeypatch.setattr(ggfps, "ggfps_by_engine", counted)
    exec(SMALL_SELECTION, {})
    assert len(calls) == 1

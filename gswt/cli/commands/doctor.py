"""Check this machine, and print a report to send with a question.

It shows the versions, devices, memory and launcher that gswt finds. It then solves a small problem
on the CPU and on each device, and compares the results. Under srun or mpirun it also tries the
processes together. The exit code is 1 if a check fails.

Examples:
  gswt doctor
  gswt doctor --device gpu --json
"""

from contextlib import ExitStack
from typing import Any

from gswt.cli.launcher import Launch, find_launch
from gswt.cli.machine import taking_part
from gswt.cli.options import MachineOptions
from gswt.cli.printout import Printout
from gswt.cli.spelling import in_options
from gswt.errors import GswtError, InputError, SolveError

_JOIN_SECONDS = 60


class _Findings(Printout):
    def show(self, as_json: bool) -> None:
        """The report is printed in full before a failure ends the command."""
        super().show(as_json)
        if failed := [row["check"] for row in self.summary["checks"] if not row["passed"]]:
            raise SolveError(f"These checks failed: {'; '.join(failed)}.")


def run(*, machine: MachineOptions) -> Printout | None:
    from gswt import runtime
    from gswt.cli import device_checks, machine_facts

    runtime.check_choice(machine.device, machine.memory)
    launch, members, checks = Launch(), [], []
    with ExitStack() as stack:
        try:
            launch = find_launch(machine)
            members = stack.enter_context(taking_part(launch, machine.device, _JOIN_SECONDS))
        except GswtError as error:
            given = machine.coordinator, machine.processes, machine.process_id
            if isinstance(error, InputError) and launch.size == 1 and given != (None,) * 3:
                raise
            checks.append(device_checks.failure("joining the other processes", error))
            stack.enter_context(taking_part(Launch(), machine.device))
        no_gpu = machine_facts.missing_gpu(machine.device)
        if no_gpu and device_checks.expects_gpu(machine.device):
            checks.append(device_checks.failure("finding the GPU", GswtError(no_gpu)))
        facts = machine_facts.facts(launch, members, no_gpu)
        checks += device_checks.solve_everywhere(machine.memory, together=bool(members))
    if members and launch.rank:
        return None
    tolerance = device_checks.TOLERANCE
    lines = [line for name, section in facts.items() for line in _section(name, section)]
    lines.append(
        f"Checks (a model may differ from the first by {tolerance:g} of its largest value)"
    )
    lines += [f"  {'ok' if c.passed else 'FAILED':<8}{c.check}: {c.detail}" for c in checks]
    passed = all(check.passed for check in checks)
    summary = {"tolerance": tolerance, "checks": [c._asdict() for c in checks], "passed": passed}
    return _Findings(facts | summary, [*lines, "\nAll checks passed." if passed else None])


def _section(name: str, facts: dict[str, Any]) -> list[str]:
    shown = {key: value for key, value in facts.items() if value is not None}
    width = max(map(len, shown), default=0)
    lines = [f"  {key:<{width}}  {in_options(str(value))}" for key, value in shown.items()]
    return [name.replace("_", " ").capitalize(), *(lines or ["  none"]), ""]

"""hilctl's commands, with a policy that stays in this process."""

import contextlib
import json
import os
import signal
import threading
from collections.abc import Iterator, Mapping

from ._exchange import Channel
from ._policy import Policy, attend, decider_of
from ._program import Error, File, Program
from ._results import Result

# hilctl ends with this status when it has failed while running.
_FAILED = 1


def flags_of(options: Mapping[str, object]) -> list[str]:
    """Turn time_agent=True into --time-agent=true, and so on."""
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            flags += [f"{flag}={key}={item}" for key, item in value.items()]
        elif isinstance(value, (list, tuple)):
            flags += [f"{flag}={item}" for item in value]
        elif isinstance(value, bool):
            flags.append(f"{flag}={str(value).lower()}")
        elif isinstance(value, os.PathLike):
            flags.append(f"{flag}={os.fspath(value)}")
        elif value is not None:
            flags.append(f"{flag}={value}")
    return flags


@contextlib.contextmanager
def _passing_on_ctrl_c(program: Program) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def pass_on(_signal: int, _frame: object) -> None:
        # A second one raises, which also frees a policy that hangs.
        signal.signal(signal.SIGINT, before)
        program.interrupt()

    before = signal.signal(signal.SIGINT, pass_on)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _command(name: str, file: File, policy: Policy | str | None,
             options: Mapping[str, object]) -> Result:
    own = None if isinstance(policy, str) else policy
    flags = flags_of({"quiet": True, "json": True, **options})
    if own is not None:
        decider_of(own)
        flags.insert(0, "--agent=-")
    elif policy is not None:
        flags.append(f"--policy={policy}")
    program = Program([name, *flags, "--", os.fspath(file)])
    try:
        with (_passing_on_ctrl_c(program) if name == "run"
              else contextlib.nullcontext()):
            if own is None:
                text = program.output.read()
            else:
                text = attend(Channel(program.output, program.input), own)
    except BaseException:
        program.interrupt()
        program.close()
        raise
    # A replay with mismatches has failed, and has a result that says how.
    mismatched = name == "replay" and text
    program.check(*[_FAILED] if mismatched else [])
    if not text:
        raise Error(f"hilctl {name} ended without a result")
    return Result(json.loads(text))


def sim(testbed: File, policy: Policy | str | None = None,
        **options: object) -> Result:
    """Run a testbed in virtual time, with your policy or a named one.

    Options are the command's flags: ``slots=1000, record="a.rec"``.
    """
    return _command("sim", testbed, policy, options)


def run(testbed: File, policy: Policy | str | None = None,
        **options: object) -> Result:
    """Run a testbed in real time, on its radios, until ``slots`` or Ctrl-C."""
    return _command("run", testbed, policy, options)


def compare(testbed: File, policy: Policy | str | None = None,
            **options: object) -> Result:
    """Set your policy, in the row "agent", beside the built-in ones."""
    if isinstance(policy, str):
        policy, options = None, {"policies": ["pdfw", policy], **options}
    return _command("compare", testbed, policy, options)


def replay(record: File, policy: Policy | str | None = None,
           **options: object) -> Result:
    """Check a record, or try a policy on the channel that it holds."""
    return _command("replay", record, policy, options)

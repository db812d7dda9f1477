"""The command line's entry point: parse the arguments, run, and print a summary or a short error message."""

import argparse
import gc
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from epikit.base.errors import ScenarioError
from epikit.base.side_work import allow_forks
from epikit.version import __version__

REFUSED, FAILED, INTERRUPTED = 2, 1, 130  # exit statuses
_INFO_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ScenarioError(f"{message}. Settings are written key=value; --help lists them.")


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="epikit", add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("--version", action="version", version=f"epikit {__version__}")
    parser.add_argument("-cd", "--config-dir")
    parser.add_argument("-cp", "--config-path")
    parser.add_argument("-cn", "--config-name", default="config")
    parser.add_argument("-m", "--multirun", action="store_true")
    commands = parser.add_mutually_exclusive_group()
    commands.add_argument("-r", "--run", action="store_true")
    commands.add_argument("-c", "--cfg", choices=["job", "hydra", "all"])
    commands.add_argument("-i", "--info", const="all", nargs="?", choices=_INFO_TOPICS)
    commands.add_argument("-sc", "--shell-completion", action="store_true")
    commands.add_argument("--hydra-help", action="store_true")
    commands.add_argument("--app", action="store_true")
    parser.add_argument("--port", type=int)
    parser.add_argument("-p", "--package")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("--experimental-rerun")
    options = parser.parse_intermixed_args(arguments)
    if (options.resolve or options.package) and not options.cfg:
        raise ScenarioError("--resolve and --package go with --cfg. Add --cfg job.")
    if options.port is not None and not options.app:
        raise ScenarioError("--port goes with --app. Add --app.")
    if options.app and options.multirun:
        raise ScenarioError("The app runs one scenario at a time. Remove -m, and pin a scenario to compare it.")
    if options.experimental_rerun:
        raise ScenarioError("--experimental-rerun is not supported. Use epikit.rerun, which reads no pickle.")
    return options


def _run(arguments: Sequence[str] | None) -> int:
    options = _parse(arguments)
    from epikit.cli.help import help_text
    from epikit.cli.launch import Launch
    from epikit.config.compose import Composer
    from epikit.tasks import TASK_KEYS

    composer = Composer(options.config_dir, options.config_name.removesuffix(".yaml"), TASK_KEYS, options.config_path)
    if options.help:
        print(help_text(composer.folders), flush=True)
    elif options.app:
        from epikit.app.serve import serve

        serve(composer, options.overrides, options.port)
    elif options.shell_completion:
        from epikit.cli.inspect import complete

        complete(composer, options)
    else:
        command = shlex.join(["epikit", *(sys.argv[1:] if arguments is None else arguments)])
        launch = Launch.of(composer, options.overrides, multirun=options.multirun, command=command)
        if not (options.cfg or options.info or options.hydra_help):
            summary, finished = launch.run()
            print(summary, end="", flush=True)
            return 0 if finished else FAILED
        from epikit.cli.inspect import show

        show(launch.study, options, launch.typed, launch.hydra_overrides)
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line with these arguments, or else those of the process, and return the exit status."""
    return with_short_messages(lambda: _run(arguments))


def with_short_messages(command: Callable[[], int]) -> int:
    """Run a command and return its exit status. Report what users can fix in a line, without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        return command()
    except ScenarioError as error:
        return _stop(REFUSED, *error.problems)
    except KeyboardInterrupt:
        return _stop(INTERRUPTED, "interrupted.")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        return 0
    except OSError as error:
        target = error.filename or "the results"
        return _stop(
            FAILED, f"cannot write {target}: {error.strerror or error}. Free some space, or set hydra.run.dir."
        )
    except MemoryError:
        return _stop(FAILED, "out of memory. Lower replicates, days or population.size.")


def program() -> NoReturn:
    """Run `main` as a process of its own, and exit with its status."""
    # Imports make about a million objects that live to the end. Left to its defaults, the garbage
    # collector searches them again and again, and once more on exit: a fifth of a short run.
    gc.set_threshold(1_000_000)
    sys.unraisablehook = _stop_if_interrupted
    allow_forks()
    status = main()
    gc.freeze()
    sys.exit(status)


def _stop_if_interrupted(unraisable: Any) -> None:
    """Exit at once if Ctrl-C lands in a callback of the compiler, which cannot raise. No file is being written then."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        os._exit(_stop(INTERRUPTED, "interrupted."))
    sys.__unraisablehook__(unraisable)


def _stop(status: int, *lines: str) -> int:
    """Print the lines as errors, and return the status."""
    for line in lines:
        print(f"epikit: {line}", file=sys.stderr)
    return status

"""Hydra's own commands, which show something and run nothing: --cfg, --info, --hydra-help and shell completion."""

import argparse
import contextlib
import logging
from collections.abc import Iterator, Sequence

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, escaped
from epikit.cli.hydra_app import Loader, hydra_errors_as_scenario_errors
from epikit.config.compose import Composer
from epikit.config.hydra_internals import Hydra, get_args_parser
from epikit.config.study import Study, read_study


def complete(composer: Composer, options: argparse.Namespace) -> None:
    """Answer the shell's request to complete a key or an option, or print the code that installs completion."""

    def config(overrides: Sequence[str]) -> Tree:
        with contextlib.suppress(ScenarioError):
            return escaped(
                composer.compose(read_study(composer, overrides, {}, sweeping=False, hydra={}).request.values)
            )
        return {}

    loader = Loader(composer.config_dirs, {})
    loader.job_config = config
    try:
        Hydra("epikit", loader).shell_completion(options.config_name, options.overrides)
    except ValueError as error:
        raise ScenarioError(f"{' '.join(str(error).split())}. For example: epikit -sc install=bash.") from None


def show(study: Study, options: argparse.Namespace, typed: list[str], hydra_overrides: list[str]) -> None:
    """Print what --cfg, --info or --hydra-help asks for."""
    loader, name = Loader(study.composer.config_dirs, study.hydra), options.config_name
    hydra, jobs = Hydra("epikit", loader), study.request.jobs()
    with hydra_errors_as_scenario_errors(), _restoring_logging():
        for number, values in enumerate(jobs if options.cfg in ("job", "all") else jobs[:1]):
            config = study.config(number, values, resolve=options.resolve)
            if options.resolve:
                config = escaped(config)
            loader.job_config = lambda _, config=config: config  # type: ignore[misc]
            if options.cfg:
                if number > 0:
                    print("---")
                hydra.show_cfg(name, [*hydra_overrides, *typed], options.cfg, options.package, options.resolve)
            elif options.info:  # the lists of defaults are Hydra's own work, and need only the options
                chosen = study.composer.choices_for_hydra(values)
                hydra.show_info(options.info, name, [*hydra_overrides, *chosen])
            else:
                hydra.hydra_help(name, get_args_parser(), argparse.Namespace(overrides=hydra_overrides))


@contextlib.contextmanager
def _restoring_logging() -> Iterator[None]:
    """Restore the loggers afterwards: Hydra prints --info by switching on debug logging for the whole process."""
    loggers = [logging.getLogger(), logging.getLogger("hydra")]
    before = [(logger.level, logger.handlers[:]) for logger in loggers]
    try:
        yield
    finally:
        for logger, (level, handlers) in zip(loggers, before, strict=True):
            logger.setLevel(level)
            logger.handlers = handlers

"""A first case for any network: the reinforcement of one that exists, or the pipe sizes of a new one."""

from wdn_cli.workflows.starter.case import starter

__all__ = ["starter"]

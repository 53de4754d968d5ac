"""Plan water distribution networks for an uncertain future. The Python interface is `wdn_cli.api`."""

"""The audit of a network as it is: its service, its available fire flows and its outages."""

"""What `auto` asks of a network: sensitivities, shortlists of works and spanning-tree designs."""
